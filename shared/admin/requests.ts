// A role change as it is asked for, checked as far as can be without the policy.
import { EVERYWHERE, joinRole, parseGrantedRole, parseScopeFilter } from '../access/scope.ts';
import { badRequest, quote } from '../errors.ts';
import { type Grantee, parseGrantee, parseNewGrantee } from '../identity/address.ts';
import { type Fields, fieldsOf, optionalText, requiredText } from './fields.ts';
import { parseReason, parseTime, type Terms } from './terms.ts';

interface Common extends Grantee {
  /** As the caller wrote it, which is what a rule is matched against. */
  readonly address: string;
  readonly reason: string | null;
}

export type GrantChange = Common & Terms & { readonly action: 'grant'; readonly role: string };
/** Its role is as written: SQL may have stored one that is malformed. */
export type RevokeChange = Common & { readonly action: 'revoke'; readonly role: string };
export type RevokeAllChange = Common & { readonly action: 'revoke-all'; readonly scope: string };
export type Change = GrantChange | RevokeChange | RevokeAllChange;

const FIELDS = new Map([
  ['grant', ['role', 'expiresAt']],
  ['revoke', ['role']],
  ['revoke-all', ['scope']],
]);

export function toGrant(address: string, role: string, terms: Terms): GrantChange {
  const grantee = parseNewGrantee(address);
  if (!role.isWellFormed()) throw invalidRole(role);
  return { action: 'grant', address, ...grantee, role: joinRole(parseGrantedRole(role)), ...terms };
}

export function toRevoke(address: string, role: string, reason: string | null): RevokeChange {
  const grantee = parseGrantee(address);
  if (!/^[^\p{Cc}\p{Cs}]+$/u.test(role)) throw invalidRole(role);
  return { action: 'revoke', address, ...grantee, role, reason };
}

export function termsIn(fields: Fields): Terms {
  const expiresAt = optionalText(fields, 'expiresAt');
  return {
    expiresAt: expiresAt === undefined ? null : parseTime(expiresAt, '"expiresAt"'),
    reason: parseReason(optionalText(fields, 'reason')),
  };
}

/** One item of a batch. A field that its action does not have is refused: a `scope` must not be passed over. */
export function readChange(item: unknown): Change {
  const { action } = Object(item);
  const own = FIELDS.get(action);
  if (!own) throw badRequest('invalid_body', `"action" must be one of ${[...FIELDS.keys()].join(', ')}.`);
  const fields = fieldsOf(item, ['action', 'email', ...own, 'reason']);
  const address = requiredText(fields, 'email');
  const terms = termsIn(fields);
  if (action === 'grant') return toGrant(address, requiredText(fields, 'role'), terms);
  if (action === 'revoke') return toRevoke(address, requiredText(fields, 'role'), terms.reason);
  const scope = fields.scope === undefined ? EVERYWHERE : parseScopeFilter(requiredText(fields, 'scope'));
  return { action, address, ...parseGrantee(address), scope, reason: terms.reason };
}

function invalidRole(role: string): Error {
  return badRequest('invalid_role', `${quote(role)} is not a role.`);
}
