// The kinds of role change, and how each is built from a caller's input. This file checks all that can be checked
// without the policy and the database, such as the form of an address. It decides nothing about rights.
import { BLOCK } from '../../access/block.ts';
import { EVERYWHERE, joinRole, parseGrantedRole, parseScope, parseScopeFilter } from '../../access/scope.ts';
import { badRequest, quote } from '../../errors.ts';
import { checkAccount, subjectOf } from '../../identity/address.ts';
import { otherSpellingsOf } from '../../identity/domain-spellings.ts';
import { type Grantee, newSubject, parseGrantee, parseNewGrantee } from '../../identity/subject.ts';
import { type Fields, fieldsOf, optionalFlag, optionalText, requiredText } from '../input/fields.ts';
import { parseName, parseReason, parseTime, type Terms } from '../input/terms.ts';

interface AboutGrantee extends Grantee {
  /** The grantee as the caller wrote it. The policy's rules are matched against this spelling. */
  readonly address: string;
  readonly reason: string | null;
}

/** The expiry and the reason that a caller asks for, and what to do if the grant exists already. */
export interface AskedTerms extends Terms {
  /** If the grant is in force, leave its expiry as it is. */
  readonly keepExpiry?: boolean;
  /** If the grant is in force and lasts longer than is asked for, change nothing. */
  readonly neverShorten?: boolean;
  /** Refuse the change unless the grant is in force. */
  readonly onlyIfHeld?: boolean;
}

/** Gives a role. A block is written like a grant of the role `@blocked`. */
export interface GrantChange extends AboutGrantee, AskedTerms {
  readonly action: 'grant' | 'block';
  /** The role with its scope, such as `editor@/clients/acme`. */
  readonly role: string;
  /** Set if the grant makes a new API key, whose subject has just been made up. */
  readonly newKey?: { readonly name: string };
  /** Set if the caller takes the role for themselves by an invitation link. */
  readonly invitation?: { readonly link: string; readonly invitedBy: string };
}

/** Takes a role away. A block is lifted like a revoke of the role `@blocked`. */
export interface RevokeChange extends AboutGrantee {
  readonly action: 'revoke' | 'unblock';
  /** The role as the caller wrote it. It may be malformed, since SQL can store such a role. */
  readonly role: string;
}

/** Takes away a subject's grants at and below a scope. */
export interface RevokeAllChange extends AboutGrantee {
  readonly action: 'revoke-all';
  readonly scope: string;
  /** If set, only grants of these roles go. They are written without scopes. */
  readonly roles?: readonly string[];
  /** If set, only the grants that this account gave go. */
  readonly grantedBy?: string | undefined;
}

/** Drops the caller's own scoped grants at and below a scope. Anyone may do that, since anyone may be given grants unasked. */
export interface LeaveChange extends AboutGrantee {
  readonly action: 'leave';
  readonly scope: string;
}

/** Frees an address from the Google account that it is pinned to, so that another account can use it. */
export interface UnpinChange extends AboutGrantee {
  readonly action: 'unpin';
}

/** Ends all of a person's sessions. They can sign in again at once. */
export interface SignOutChange extends AboutGrantee {
  readonly action: 'sign-out';
}

/** Takes away everyone's grants at and below a scope. */
export interface ClearChange {
  readonly action: 'clear';
  readonly scope: string;
  readonly reason: string | null;
}

/** Ends an invitation link, if it gives one of these roles. They are written with their scope. */
export interface RevokeLinkChange {
  readonly action: 'revoke-link';
  readonly link: string;
  readonly roles: readonly string[];
  readonly reason: string | null;
}

/** Gives the caller the first grant in a scope where nobody has one. */
export interface CreateChange {
  readonly action: 'create';
  readonly scope: string;
  readonly first: GrantChange;
}

export type GranteeChange =
  GrantChange | RevokeChange | RevokeAllChange | LeaveChange | UnpinChange | SignOutChange;
export type Change = GranteeChange | ClearChange | CreateChange | RevokeLinkChange;

/** The actions of a batch, each with the fields that it takes beside `action` and `reason`. */
const ACTION_FIELDS = [
  ['grant', ['email', 'role', 'expiresAt', 'keepExpiry', 'onlyIfHeld']],
  ['revoke', ['email', 'role']],
  ['revoke-all', ['email', 'scope']],
  ['block', ['email', 'expiresAt', 'keepExpiry']],
  ['unblock', ['email']],
  ['unpin', ['email']],
  ['clear', ['scope']],
  ['leave', ['scope']],
  ['sign-out', ['email']],
  ['create-key', ['role', 'name', 'expiresAt']],
  ['revoke-link', ['link', 'role']],
] as const;
const FIELDS = new Map<string, readonly string[]>(ACTION_FIELDS);
export const ACTIONS = [...FIELDS.keys()];

/** The body of a grant, as a caller sends it. JSON turns a `Date` into the text that `termsIn` reads. */
export interface TermsInput {
  readonly expiresAt?: string | Date | null | undefined;
  readonly keepExpiry?: boolean | undefined;
  readonly onlyIfHeld?: boolean | undefined;
  readonly reason?: string | null | undefined;
}

type FieldsInput<Action> = TermsInput & {
  readonly email: string;
  readonly role: string;
  readonly name: string;
  readonly link: string;
} & (Action extends 'revoke-all' ? { readonly scope?: string } : { readonly scope: string });

/** One item of a batch, as a caller sends it. */
export type ChangeInput = {
  [Row in (typeof ACTION_FIELDS)[number] as Row[0]]: { readonly action: Row[0] } & Pick<
    FieldsInput<Row[0]>,
    (Row[1][number] | 'reason') & keyof FieldsInput<Row[0]>
  >;
}[(typeof ACTION_FIELDS)[number][0]];

export function toGrant(address: string, role: string, terms: AskedTerms): GrantChange {
  const grantee = parseNewGrantee(address);
  return { action: 'grant', address, ...grantee, role: parseRole(role), ...terms };
}

export function toNewKey(role: string, name: string, terms: AskedTerms): GrantChange {
  return { ...toGrant(newSubject('key'), role, terms), newKey: { name: parseName(name) } };
}

export function toRevokeLink(
  link: string,
  roles: readonly string[],
  reason: string | null,
): RevokeLinkChange {
  // The text is not repeated, since the caller may have sent the link's secret by mistake.
  if (!/^link:[\w@.]{1,100}$/.test(link))
    throw badRequest('invalid_body', 'A link is named by its ID, which starts with "link:".');
  return { action: 'revoke-link', link, roles: roles.map(parseRole), reason };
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

/** `email` comes from the caller's verified token, and never from their request. */
function toLeave(email: string, scope: string, reason: string | null): LeaveChange {
  return {
    action: 'leave',
    address: email,
    email,
    subject: subjectOf(email),
    scope: parseScopeFilter(scope),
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

export function toSignOut(address: string, reason: string | null): SignOutChange {
  return { ...toUnpin(address, reason), action: 'sign-out' };
}

export function toClear(scope: string, reason: string | null): ClearChange {
  return { action: 'clear', scope: parseScope(scope), reason };
}

/** Returns the parts of a change that are about one grantee each. A `clear` has none, and a `create` has its first grant. */
export function granteeChanges(change: Change): GranteeChange[] {
  if (change.action === 'clear' || change.action === 'revoke-link') return [];
  return change.action === 'create' ? [change.first] : [change, ...forOtherSpellings(change)];
}

/** A block or an unblock also applies to each other spelling of the address. Any other change applies to none. */
export function forOtherSpellings(change: Change): (GrantChange | RevokeChange)[] {
  if (change.action !== 'block' && change.action !== 'unblock') return [];
  return otherSpellingsOf(change.subject).map((address) => ({
    ...change,
    address,
    ...parseGrantee(address),
  }));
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

/** Reads one item of a batch. A field that the action does not take is refused, since ignoring a `scope` would widen the change. */
export function readChange(item: unknown, callerEmail: string): Change {
  const { action } = Object(item);
  const names = FIELDS.get(action);
  if (!names) throw badRequest('invalid_body', `"action" must be one of ${ACTIONS.join(', ')}.`);
  const fields = fieldsOf(item, ['action', ...names, 'reason']);
  if (action === 'clear') return toClear(requiredText(fields, 'scope'), termsIn(fields).reason);
  if (action === 'leave') return toLeave(callerEmail, requiredText(fields, 'scope'), termsIn(fields).reason);
  if (action === 'create-key')
    return toNewKey(requiredText(fields, 'role'), requiredText(fields, 'name'), termsIn(fields));
  if (action === 'revoke-link')
    return toRevokeLink(requiredText(fields, 'link'), [requiredText(fields, 'role')], termsIn(fields).reason);
  const address = requiredText(fields, 'email');
  const terms = termsIn(fields);
  if (action === 'grant') return toGrant(address, requiredText(fields, 'role'), terms);
  if (action === 'revoke') return toRevoke(address, requiredText(fields, 'role'), terms.reason);
  if (action === 'block') return toBlock(address, terms);
  if (action === 'unblock') return toUnblock(address, terms.reason);
  if (action === 'unpin') return toUnpin(address, terms.reason);
  if (action === 'sign-out') return toSignOut(address, terms.reason);
  return toRevokeAll(
    address,
    fields.scope === undefined ? undefined : requiredText(fields, 'scope'),
    terms.reason,
  );
}

function parseRole(role: string): string {
  if (!role.isWellFormed()) throw invalidRole(role);
  return joinRole(parseGrantedRole(role));
}

function invalidRole(role: string): Error {
  return badRequest('invalid_role', `${quote(role)} is not a role.`);
}
