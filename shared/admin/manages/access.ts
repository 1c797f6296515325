// Builds the `access` object of one request. It turns a handler's calls into role changes, within what the function has
// declared in `manages`.

import { joinRole, parseScope } from '../../access/scope.ts';
import { atIndex, badRequest, ItemError, quote } from '../../errors.ts';
import type { AccessChange, FullAccess } from '../../http/handler/manages.ts';
import { checkAccount } from '../../identity/address.ts';
import { kindOf } from '../../identity/subject.ts';
import { MAX_CHANGES } from '../changes/limits.ts';
import {
  type AskedTerms,
  type Change,
  termsIn,
  toClear,
  toGrant,
  toRevoke,
  toRevokeAll,
} from '../changes/request.ts';
import type { RoleChange } from '../changes/result.ts';
import { fieldsOf } from '../input/fields.ts';
import type { Managed } from './declaration.ts';

export interface AccessContext {
  readonly managed: Managed;
  /**
   * The declared scope, with the request's parameters filled in. If the function creates a scope, this is its parent.
   */
  readonly scope: string;
  readonly caller: string;
  /** Makes the changes, and resolves once they are in force. */
  readonly make: (changes: readonly Change[]) => Promise<RoleChange[]>;
  readonly list: FullAccess['list'];
}

/**
 * Returns the methods that the declaration allows. They validate every argument, since it may come straight from a
 * caller.
 */
export function accessFor({ managed, scope, caller, make, list }: AccessContext): Partial<FullAccess> {
  const declared = (role: unknown): string => {
    if (typeof role === 'string' && managed.roles.includes(role)) return role;
    throw badRequest(
      'unknown_role',
      `${describe(role)} is not one of the roles ${managed.roles.join(', ')}.`,
    );
  };
  const address = (email: unknown): string => {
    if (typeof email !== 'string')
      throw badRequest('invalid_address', `${describe(email)} is not an email address.`);
    if (!(kindOf(email) === 'group' ? managed.groups : managed.domains)) checkAccount(email, undefined);
    return email;
  };
  const at = (role: string, where = scope): string => joinRole({ role, scope: where });
  /** Makes the changes of a call that is about one person. Its error therefore carries no list index. */
  const makeFor = (...changes: Change[]): Promise<[RoleChange, ...RoleChange[]]> =>
    make(changes).catch((error) => {
      throw error instanceof ItemError ? error.cause : error;
    }) as Promise<[RoleChange]>;

  async function create(value: unknown, role: unknown): Promise<AccessChange> {
    if (typeof value !== 'string' || !value.isWellFormed())
      throw badRequest('invalid_scope', `${describe(value)} cannot end a scope: it is not text.`);
    const newScope = parseScope(`${scope}/${encodeURIComponent(value)}`);
    const first = toGrant(caller, at(declared(role), newScope), readTerms({}));
    return (await makeFor({ action: 'create', scope: newScope, first }))[0];
  }

  async function grant(
    emails: unknown,
    role: unknown,
    terms: unknown,
  ): Promise<AccessChange | AccessChange[]> {
    const [granted, asked] = [at(declared(role)), { ...readTerms(terms), neverShorten: true }];
    if (!Array.isArray(emails)) return (await makeFor(toGrant(address(emails), granted, asked)))[0];
    if (emails.length > MAX_CHANGES)
      throw badRequest('invalid_body', `One step takes at most ${MAX_CHANGES} addresses.`);
    const changes = Array.from(emails, (email, index) =>
      atIndex(index, () => toGrant(address(email), granted, asked)),
    );
    return changes.length > 0 ? make(changes) : [];
  }

  async function set(email: unknown, role: unknown, terms: unknown): Promise<AccessChange> {
    const change = toGrant(address(email), at(declared(role)), readTerms(terms));
    const others = managed.roles.filter((other) => other !== role);
    const [result, ...rest] = await makeFor(
      change,
      ...others.map((other) => toRevoke(change.address, at(other), change.reason)),
    );
    const revoked = rest.flatMap((outcome) => (outcome.changed ? String(outcome.role) : []));
    return { ...result, changed: result.changed || revoked.length > 0, revoked };
  }

  async function revoke(email: unknown, role: unknown, terms: unknown): Promise<AccessChange> {
    const roles = role === undefined ? managed.roles : [declared(role)];
    const [result] = await makeFor({
      ...toRevokeAll(address(email), scope, termsIn(fieldsOf(terms ?? {}, ['reason'])).reason),
      roles,
    });
    return { ...result, role: role === undefined ? null : at(declared(role)) };
  }

  async function clear(): Promise<{ removed: number }> {
    const [{ removed = 0 }] = await makeFor(toClear(scope, null));
    return { removed };
  }

  const calls = managed.creates
    ? { create }
    : { list, ...(managed.roles.length > 0 && { grant, set, revoke }), ...(managed.clear && { clear }) };
  return Object.fromEntries(
    Object.entries(calls).map(([name, call]) => [name, refusingExtraArguments(name, call)]),
  );
}

/** Wraps a method so that an extra argument, such as an expiry for `create` or a scope for `clear`, is an error. */
function refusingExtraArguments(name: string, call: (...args: never[]) => Promise<unknown>): typeof call {
  return async (...args) => {
    if (args.slice(call.length).every((arg) => arg === undefined)) return call(...args);
    throw badRequest('invalid_body', `access.${name} takes at most ${call.length} arguments.`);
  };
}

function readTerms(terms: unknown): AskedTerms {
  const { expiresAt, reason } = fieldsOf(terms ?? {}, ['expiresAt', 'reason']);
  return termsIn({
    reason,
    expiresAt: expiresAt instanceof Date ? (expiresAt.toJSON() ?? 'Invalid Date') : expiresAt,
  });
}

function describe(value: unknown): string {
  return typeof value === 'string'
    ? quote(value)
    : `A value of type ${value === null ? 'null' : typeof value}`;
}
