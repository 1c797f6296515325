// Parses and compares scopes. A scope is the path to which a grant is limited, as in `manager@/clients/acme`.

import { badRequest, type HttpError, quote } from '../errors.ts';
import { isDomain } from '../identity/address.ts';
import { hasDotSegment } from './route.ts';

/** Postgres has indexes for each depth of scope up to this one. See migrations/006.do.scopes.sql. */
export const MAX_SEGMENTS = 8;
/** This limit on a role with its scope keeps an index entry within the size that Postgres allows. */
const MAX_BYTES = 500;
/** In a filter or an answer, this stands for all scopes and the global grants. No grant has it as its scope. */
export const EVERYWHERE = '/';

export interface GrantedRole {
  /** The role without its scope, as rules name it. */
  readonly role: string;
  /** The scope is undefined for a global grant. */
  readonly scope: string | undefined;
}

/** Splits `role@scope` without validating it, because plain SQL may have stored anything. */
export function splitRole(text: string): GrantedRole {
  const at = text.indexOf('@');
  return at < 0 ? { role: text, scope: undefined } : { role: text.slice(0, at), scope: text.slice(at + 1) };
}

export function joinRole({ role, scope }: GrantedRole): string {
  return scope === undefined ? role : `${role}@${scope}`;
}

/**
 * Parses `role@scope`. The role is put in Unicode NFC, like the policy's roles, and the scope is encoded like the paths
 * that Casbin is asked about. Throws a 400 if the scope is malformed.
 */
export function parseGrantedRole(text: string): GrantedRole {
  const { role, scope } = splitRole(text);
  // An email address in place of a role is not split at its `@`. It is treated as a role that no policy has.
  if (scope === undefined || isDomain(scope)) return { role: text.normalize('NFC'), scope: undefined };
  const granted = { role: role.normalize('NFC'), scope: parseScope(scope) };
  if (Buffer.byteLength(joinRole(granted)) > MAX_BYTES) {
    throw invalidScope(scope, `with its role it is longer than ${MAX_BYTES} bytes`);
  }
  return granted;
}

/** Returns a granted role as it would be stored. Malformed text is returned unchanged. */
export function normalizeRole(text: string): string {
  try {
    return joinRole(parseGrantedRole(text));
  } catch {
    return text;
  }
}

/** Parses a scope by which grants are selected. Unlike `parseScope`, it accepts `EVERYWHERE`. */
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

/** Says whether `scope` is at or below `wider`. An undefined scope stands for a global grant. */
export function isWithin(scope: string | undefined, wider: string): boolean {
  return wider === EVERYWHERE || (scope !== undefined && `${scope}/`.startsWith(`${wider}/`));
}

/** Returns the scopes in their order, without duplicates and without those that lie below another. */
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
