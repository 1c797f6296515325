// How a role that is limited to a path is written: `manager@/clients/acme`.

import { badRequest, type HttpError, quote } from '../errors.ts';
import { isDomain } from '../identity/address.ts';
import { hasDotSegment } from './route.ts';

/** The sixth migration has an index for each depth. */
export const MAX_SEGMENTS = 8;
const MAX_BYTES = 500;
/** Stands for all scopes and the global grants, where a scope is asked for or reported. No grant has it. */
export const EVERYWHERE = '/';

export interface GrantedRole {
  /** As rules name it. */
  readonly role: string;
  /** Undefined for a global grant. */
  readonly scope: string | undefined;
}

/** Checks nothing: what SQL has stored may be anything. */
export function splitRole(text: string): GrantedRole {
  const at = text.indexOf('@');
  return at < 0 ? { role: text, scope: undefined } : { role: text.slice(0, at), scope: text.slice(at + 1) };
}

export function joinRole({ role, scope }: GrantedRole): string {
  return scope === undefined ? role : `${role}@${scope}`;
}

/** With the role in the policy's normal form, and the scope spelled as Casbin's paths are. Throws a 400 for one that is malformed. */
export function parseGrantedRole(text: string): GrantedRole {
  const { role, scope } = splitRole(text);
  // An address in a role's place is a role that no policy has.
  if (scope === undefined || isDomain(scope)) return { role: text.normalize('NFC'), scope: undefined };
  const granted = { role: role.normalize('NFC'), scope: parseScope(scope) };
  if (Buffer.byteLength(joinRole(granted)) > MAX_BYTES) {
    throw invalidScope(scope, `with its role it is longer than ${MAX_BYTES} bytes`);
  }
  return granted;
}

/** The text as it would be stored, or as it is where it is malformed. */
export function normalizeRole(text: string): string {
  try {
    return joinRole(parseGrantedRole(text));
  } catch {
    return text;
  }
}

/** For what selects grants by their scope. */
export function parseScopeFilter(text: string): string {
  return text === EVERYWHERE ? text : parseScope(text);
}

export function parseScope(text: string): string {
  if (text.length > MAX_BYTES) throw invalidScope(text, `it is longer than ${MAX_BYTES} bytes`);
  const [start, ...segments] = text.split('/');
  if (start !== '' || segments.length === 0 || segments.includes('')) {
    throw invalidScope(text, 'write it like /clients/acme, with no empty segment and no trailing slash');
  }
  if (segments.length > MAX_SEGMENTS) throw invalidScope(text, `it has more than ${MAX_SEGMENTS} segments`);
  if (/\p{Cc}|\p{Cs}/u.test(text)) throw invalidScope(text, 'it holds a control character');
  let values: string[];
  try {
    values = segments.map(decodeURIComponent);
  } catch {
    throw invalidScope(text, 'it has a malformed percent escape');
  }
  if (values.some(hasDotSegment)) throw invalidScope(text, 'it has a "." or ".." part');
  return `/${values.map(encodeURIComponent).join('/')}`;
}

/** Whether the first is at or below the second. An undefined one is a global grant's. */
export function isWithin(scope: string | undefined, wider: string): boolean {
  return wider === EVERYWHERE || (scope !== undefined && `${scope}/`.startsWith(`${wider}/`));
}

/** Each once, in their order, and without those that lie below another. */
export function widest(scopes: readonly string[]): string[] {
  const all = new Set(scopes);
  if (all.has(EVERYWHERE)) return [EVERYWHERE];
  const isBelow = (scope: string): boolean =>
    [...scope.matchAll(/\//g)].some(({ index }) => all.has(scope.slice(0, index)));
  return [...all].filter((scope) => !isBelow(scope));
}

export function depthOf(scope: string): number {
  return scope.split('/').length - 1;
}

export function invalidScope(scope: string, why: string): HttpError {
  return badRequest('invalid_scope', `${quote(scope)} cannot be a scope: ${why}.`);
}
