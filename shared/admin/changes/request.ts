// A role change as it is asked for, checked as far as can be without the policy.

import { BLOCK } from '../../access/block.ts';
import { EVERYWHERE, joinRole, parseGrantedRole, parseScope, parseScopeFilter } from '../../access/scope.ts';
import { badRequest, quote } from '../../errors.ts';
import { checkAccount } from '../../identity/address.ts';
import { type Grantee, parseGrantee, parseNewGrantee } from '../../identity/subject.ts';
import { type Fields, fieldsOf, optionalFlag, optionalText, requiredText } from '../input/fields.ts';
import { parseReason, parseTime, type Terms } from '../input/terms.ts';

interface Common extends Grantee {
  /** As the caller wrote it, which is what a rule is matched against. */
  readonly address: string;
  readonly reason: string | null;
}

export interface AskedTerms extends Terms {
  /** Leaves the expiry of one that is in force as it is. */
  readonly keepExpiry?: boolean;
  /** Leaves one that lasts longer as it is. */
  readonly neverShorten?: boolean;
  /** Changes the terms of one that is in force, and makes no new one. */
  readonly onlyIfHeld?: boolean;
}

/** A block is written as a grant is, and lifted as one is revoked. */
export type GrantChange = Common & AskedTerms & { readonly action: 'grant' | 'block'; readonly role: string };
/** Its role is as written: SQL may have stored one that is malformed. */
export type RevokeChange = Common & { readonly action: 'revoke' | 'unblock'; readonly role: string };
export type UnpinChange = Common & { readonly action: 'unpin' };
/** With `roles`, only grants of those bare ones. */
export type RevokeAllChange = Common & {
  readonly action: 'revoke-all';
  readonly scope: string;
  readonly roles?: readonly string[];
};
/** Every grant at and below a scope goes, whoever has it. */
export type ClearChange = {
  readonly action: 'clear';
  readonly scope: string;
  readonly reason: string | null;
};
/** The first grant at a scope that nobody has one in. */
export type CreateChange = { readonly action: 'create'; readonly scope: string; readonly first: GrantChange };
export type Change = GrantChange | RevokeChange | RevokeAllChange | UnpinChange | ClearChange | CreateChange;
export type GranteeChange = Exclude<Change, ClearChange | CreateChange>;

const FIELDS = new Map([
  ['grant', ['role', 'expiresAt', 'keepExpiry', 'onlyIfHeld']],
  ['revoke', ['role']],
  ['revoke-all', ['scope']],
  ['block', ['expiresAt', 'keepExpiry']],
  ['unblock', []],
  ['unpin', []],
  ['clear', []],
]);
export const ACTIONS = [...FIELDS.keys()];

export function toGrant(address: string, role: string, terms: AskedTerms): GrantChange {
  const grantee = parseNewGrantee(address);
  if (!role.isWellFormed()) throw invalidRole(role);
  return { action: 'grant', address, ...grantee, role: joinRole(parseGrantedRole(role)), ...terms };
}

export function toRevoke(address: string, role: string, reason: string | null): RevokeChange {
  const grantee = parseGrantee(address);
  if (role === BLOCK) throw badRequest('invalid_role', 'A block is not revoked. Lift it with "unblock".');
  if (!/^[^\p{Cc}\p{Cs}]+$/u.test(role)) throw invalidRole(role);
  return { action: 'revoke', address, ...grantee, role, reason };
}

export function toRevokeAll(
  address: string,
  scope: string | undefined,
  reason: string | null,
): RevokeAllChange {
  return {
    action: 'revoke-all',
    address,
    ...parseGrantee(address),
    scope: parseScopeFilter(scope ?? EVERYWHERE),
    reason,
  };
}

export function toBlock(address: string, terms: AskedTerms): GrantChange {
  checkAccount(address, undefined);
  return { action: 'block', address, ...parseGrantee(address), role: BLOCK, ...terms };
}

export function toUnblock(address: string, reason: string | null): RevokeChange {
  return { action: 'unblock', address, ...parseGrantee(address), role: BLOCK, reason };
}

export function toUnpin(address: string, reason: string | null): UnpinChange {
  checkAccount(address, undefined);
  return { action: 'unpin', address, ...parseGrantee(address), reason };
}

export function toClear(scope: string, reason: string | null): ClearChange {
  return { action: 'clear', scope: parseScope(scope), reason };
}

/** The change as far as it is about one grantee. */
export function granteeChanges(change: Change): GranteeChange[] {
  return change.action === 'clear' ? [] : [change.action === 'create' ? change.first : change];
}

/** Returns when a grant or a block would end, with Infinity for never. */
export function endOf({ expiresAt }: Pick<Terms, 'expiresAt'>): number {
  return expiresAt?.getTime() ?? Infinity;
}

export function termsIn(fields: Fields): AskedTerms {
  const expiresAt = optionalText(fields, 'expiresAt');
  return {
    expiresAt: expiresAt === undefined ? null : parseTime(expiresAt, '"expiresAt"'),
    reason: parseReason(optionalText(fields, 'reason')),
    keepExpiry: optionalFlag(fields, 'keepExpiry'),
    onlyIfHeld: optionalFlag(fields, 'onlyIfHeld'),
  };
}

/** One item of a batch. A field that its action does not have is refused: a `scope` must not be passed over. */
export function readChange(item: unknown): Change {
  const { action } = Object(item);
  const own = FIELDS.get(action);
  if (!own) throw badRequest('invalid_body', `"action" must be one of ${ACTIONS.join(', ')}.`);
  if (action === 'clear') {
    const fields = fieldsOf(item, ['action', 'scope', 'reason']);
    return toClear(requiredText(fields, 'scope'), termsIn(fields).reason);
  }
  const fields = fieldsOf(item, ['action', 'email', ...own, 'reason']);
  const address = requiredText(fields, 'email');
  const terms = termsIn(fields);
  if (action === 'grant') return toGrant(address, requiredText(fields, 'role'), terms);
  if (action === 'revoke') return toRevoke(address, requiredText(fields, 'role'), terms.reason);
  if (action === 'block') return toBlock(address, terms);
  if (action === 'unblock') return toUnblock(address, terms.reason);
  if (action === 'unpin') return toUnpin(address, terms.reason);
  return toRevokeAll(
    address,
    fields.scope === undefined ? undefined : requiredText(fields, 'scope'),
    terms.reason,
  );
}

function invalidRole(role: string): Error {
  return badRequest('invalid_role', `${quote(role)} is not a role.`);
}
