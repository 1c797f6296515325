// Parses a method and a path that someone asks about, as in `explain` or `caller.can`, into the form that `decide`
// takes.
import { badRequest, quote } from '../errors.ts';
import { decodeSegments, queryOf, withoutPrefix } from './route.ts';

/** A request to decide on, spelled as the wrapper would pass it to Casbin. */
export interface Question {
  readonly method: string;
  readonly path: string;
  /** The query matters only for `GET /users` and `GET /audit`, which are judged at its `scope` parameter. */
  readonly query?: URLSearchParams;
}

export function parseQuestion(method: string, path: string): Question {
  if (!/^[a-z]{1,20}$/i.test(method)) throw badRequest('invalid_method', `${quote(method)} is not a method.`);
  if (!path.startsWith('/') || path.length > 2048 || !path.isWellFormed()) {
    throw badRequest('invalid_path', `${quote(path)} is not a path. Write it like /ping/7.`);
  }
  const segments = decodeSegments(path);
  const upper = method.toUpperCase();
  return {
    method: upper === 'HEAD' ? 'GET' : upper,
    path: `/${(withoutPrefix(segments) ?? segments).map(encodeURIComponent).join('/')}`,
    query: queryOf(path),
  };
}
