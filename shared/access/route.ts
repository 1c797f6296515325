// Parses a function's declared route, such as `PUT /ping/:id`, and matches the path of a request against it.
import { badRequest, quote } from '../errors.ts';

export const API_PREFIX = '/api/v1';
export const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;
export const RESERVED_SEGMENT = '_rolegate';

export type Method = (typeof METHODS)[number];
export type RouteText = `${Method} /${string}`;

type ParamNames<Path extends string> = Path extends `${string}/:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Name | ParamNames<`/${Tail}`>
    : Rest
  : never;

/** The parameters of a route. For `PUT /ping/:id`, the type is `{ id: string }`. */
export type Params<Text extends string> = { readonly [Name in ParamNames<Text>]: string };

export interface Route {
  readonly method: Method;
  /** The path without `API_PREFIX`, such as `/ping/:id`. */
  readonly path: string;
  readonly segments: readonly string[];
}

export interface Match {
  readonly params: Record<string, string>;
  /**
   * The path that Casbin is asked about. It is the declared route with its parameters filled in, and never the raw URL.
   */
  readonly path: string;
}

export function isParameter(segment: string): boolean {
  return segment.startsWith(':');
}

export function parseRoute(text: string): Route {
  const [verb, path = '', ...rest] = String(text).split(' ');
  const refuse = (why: string): Error => new Error(`The route ${quote(String(text))} ${why}.`);
  const method = METHODS.find((candidate) => candidate === verb);
  if (!method || rest.length > 0) throw refuse(`must be one of ${METHODS.join(', ')}, a space and a path`);
  if (!/^(\/(:[A-Za-z]\w*|[\w~-][\w.~-]*))+$/.test(path)) {
    throw refuse('must have a path of plain segments and :parameters, such as /reports/:id');
  }
  const segments = path.split('/').slice(1);
  if (withoutPrefix(segments)) throw refuse(`must leave out ${API_PREFIX}`);
  if (segments[0] === RESERVED_SEGMENT) throw refuse(`is under /${RESERVED_SEGMENT}/, which is reserved`);
  const parameters = segments.filter(isParameter);
  if (new Set(parameters).size < parameters.length) throw refuse('names a parameter twice');
  return { method, path, segments };
}

/** Returns the decoded segments of a URL's path. The query string and one trailing slash are dropped. */
export function decodeSegments(url: string): string[] {
  const end = url.indexOf('?');
  const segments = (end < 0 ? url : url.slice(0, end)).split('/').slice(1);
  if (segments.at(-1) === '') segments.pop();
  let decoded: string[];
  try {
    decoded = url.includes('%') ? segments.map(decodeURIComponent) : segments;
  } catch {
    throw badRequest('invalid_path', 'The path has a malformed percent escape.');
  }
  if (decoded.some(hasDotSegment)) throw badRequest('invalid_path', 'The path has a "." or ".." part.');
  return decoded;
}

export function queryOf(url: string): URLSearchParams {
  const start = url.indexOf('?');
  return new URLSearchParams(start < 0 ? undefined : url.slice(start));
}

/**
 * Detects path traversal by a `.` or `..` part. A handler that joined such a value to a file path or a URL would reach
 * outside the place that a rule allows.
 */
export function hasDotSegment(value: string): boolean {
  // A URL parser drops tabs, line breaks and outer spaces, reads "%2e" as a dot, and ends the path at "?" or "#".
  return /(^[^!-\uffff]*|[/\\])(\.|%2e){1,2}([/\\?#]|[^!-\uffff]*$)/i.test(value.replace(/[\t\n\r]/g, ''));
}

/** Says whether a segment is percent-encoded exactly as in the paths that Casbin is asked about. */
export function isEncoded(segment: string): boolean {
  try {
    return segment !== '' && encodeURIComponent(decodeURIComponent(segment)) === segment;
  } catch {
    return false;
  }
}

export function withoutPrefix(segments: readonly string[]): string[] | undefined {
  return segments[0] === 'api' && segments[1] === 'v1' ? segments.slice(2) : undefined;
}

/** Matches the full path, as it comes through a gateway. */
export function matchFullPath(route: Route, segments: readonly string[]): Match | undefined {
  const given = withoutPrefix(segments);
  if (given?.length !== route.segments.length) return undefined;
  const values: string[] = [];
  for (const [index, declared] of route.segments.entries()) {
    if (isParameter(declared)) values.push(given[index] ?? '');
    else if (declared !== given[index]) return undefined;
  }
  return fillParameters(route, values);
}

/** Matches the full path, or a path of only the parameters' values, which is how the function's own URL is called. */
export function matchRoute(route: Route, segments: readonly string[]): Match | undefined {
  return matchFullPath(route, segments) ?? fillParameters(route, segments);
}

/**
 * Drops the function's name from the front of the path, if Google has left it there. Such a path has one segment too
 * many for the route, so a parameter whose value equals the name is never dropped by mistake.
 */
export function withoutName(name: string, route: Route, segments: string[]): string[] {
  const startsWithName =
    segments[0] === name && (segments[1] === RESERVED_SEGMENT || !matchRoute(route, segments));
  return startsWithName ? segments.slice(1) : segments;
}

function fillParameters(route: Route, values: readonly string[]): Match | undefined {
  const params: Record<string, string> = {};
  let path = '';
  let used = 0;
  for (const declared of route.segments) {
    if (isParameter(declared)) {
      const value = values[used++];
      if (!value) return undefined;
      params[declared.slice(1)] = value;
      path += `/${encodeURIComponent(value)}`;
    } else {
      path += `/${declared}`;
    }
  }
  return used === values.length ? { params, path } : undefined;
}
