// Builds the `access` object of one request. It turns a handler's calls into role changes, within what the function has
// declared in `manages`.

import type { Question } from '../../access/question.ts';
import { joinRole, parseScope } from '../../access/scope.ts';
import { atIndex, badRequest, ItemError, quote } from '../../errors.ts';
import type { AccessChange, FullAccess } from '../../http/handler/manages.ts';
import { checkAccount } from '../../identity/address.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Identity } from '../../identity/tokens.ts';
import type { Query } from '../../storage/driver.ts';
import type { Extension } from '../changes/extension.ts';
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
import { withinSeats } from './seats.ts';

export interface AccessContext {
  readonly managed: Managed;
  /**
   * The declared scope, with the request's parameters filled in. If the function creates a scope, this is its parent.
   */
  readonly scope: string;
  readonly identity: Identity;
  readonly question: Question;
  readonly query: Query;
  /** Makes the changes, and resolves once they are in force. */
  readonly make: (changes: readonly Change[], extensions?: readonly Extension[]) => Promise<RoleChange[]>;
  readonly list: FullAccess['list'];
}

/** What the calls of `access` are built from. */
export interface AccessTools extends AccessContext {
  /** Returns the role with the function's scope. Throws a 400 unless the function has declared the role. */
  readonly scoped: (role: unknown) => string;
  /** Works like `make` for a call that has one result. Its error therefore carries no list index. */
  readonly makeOne: (changes: readonly Change[], extensions?: readonly Extension[]) => Promise<RoleChange>;
}

export type Calls = Readonly<Record<string, (...args: never[]) => Promise<unknown>>>;

/**
 * Returns the methods that the declaration allows, with those of `moreCalls`. They validate every argument, since it may
 * come straight from a caller.
 */
export function accessFor(context: AccessContext, moreCalls?: (tools: AccessTools) => Calls): Calls {
  const { managed, scope, make } = context;
  const tools: AccessTools = {
    ...context,
    scoped: (role) => joinRole({ role: declared(managed, role), scope }),
    makeOne: async (...args) => (await make(...args).catch(withoutIndex))[0] as RoleChange,
  };
  const calls = { ...(!managed.redeems && roleCalls(tools)), ...moreCalls?.(tools) };
  return Object.fromEntries(
    Object.entries(calls).map(([name, call]) => [name, refusingExtraArguments(name, call)]),
  );
}

function roleCalls(tools: AccessTools): Calls {
  const { managed, scope, identity, list, scoped, make, makeOne } = tools;
  const address = (email: unknown): string => {
    if (typeof email !== 'string')
      throw badRequest('invalid_address', `${describe(email)} is not an email address.`);
    const kind = kindOf(email);
    if (!((kind === 'group' && managed.groups) || (kind === 'domain' && managed.domains)))
      checkAccount(email, undefined);
    return email;
  };
  const readGrantTerms = (options: unknown): [AskedTerms, Extension[]] => {
    const { seats, ...terms } = fieldsOf(options ?? {}, ['expiresAt', 'reason', 'seats']);
    return [readTerms(terms), withinSeats(tools, seats)];
  };

  async function create(value: unknown, role: unknown): Promise<AccessChange> {
    if (typeof value !== 'string' || !value.isWellFormed())
      throw badRequest('invalid_scope', `${describe(value)} cannot end a scope: it is not text.`);
    const newScope = parseScope(`${scope}/${encodeURIComponent(value)}`);
    const granted = joinRole({ role: declared(managed, role), scope: newScope });
    return makeOne([
      { action: 'create', scope: newScope, first: toGrant(identity.email, granted, readTerms({})) },
    ]);
  }

  async function grant(
    emails: unknown,
    role: unknown,
    options: unknown,
  ): Promise<AccessChange | AccessChange[]> {
    const [granted, [terms, seats]] = [scoped(role), readGrantTerms(options)];
    const asked = { ...terms, neverShorten: true };
    if (!Array.isArray(emails)) return makeOne([toGrant(address(emails), granted, asked)], seats);
    if (emails.length > MAX_CHANGES)
      throw badRequest('invalid_body', `One step takes at most ${MAX_CHANGES} addresses.`);
    const changes = Array.from(emails, (email, index) =>
      atIndex(index, () => toGrant(address(email), granted, asked)),
    );
    return changes.length > 0 ? make(changes, seats) : [];
  }

  async function set(email: unknown, role: unknown, options: unknown): Promise<AccessChange> {
    const [grantee, granted, [terms, seats]] = [address(email), scoped(role), readGrantTerms(options)];
    const others = managed.roles.filter((other) => other !== role);
    const changes = [
      toGrant(grantee, granted, terms),
      ...others.map((other) => toRevoke(grantee, scoped(other), terms.reason)),
    ];
    const [result, ...rest] = (await make(changes, seats).catch(withoutIndex)) as [
      RoleChange,
      ...RoleChange[],
    ];
    const revokes = rest.filter(({ changed }) => changed);
    const keys = revokes[0]?.keys;
    return {
      ...result,
      changed: result.changed || revokes.length > 0,
      revoked: revokes.map((revoke) => String(revoke.role)),
      ...(keys && { keys }),
    };
  }

  async function revoke(email: unknown, role: unknown, terms: unknown): Promise<AccessChange> {
    const roles = role === undefined ? managed.roles : [declared(managed, role)];
    const grantee =
      managed.keys && typeof email === 'string' && kindOf(email) === 'key' ? email : address(email);
    const { reason } = termsIn(fieldsOf(terms ?? {}, ['reason']));
    const result = await makeOne([{ ...toRevokeAll(grantee, scope, reason), roles }]);
    return { ...result, role: role === undefined ? null : scoped(role) };
  }

  async function clear(): Promise<{ removed: number }> {
    const { removed = 0 } = await makeOne([toClear(scope, null)]);
    return { removed };
  }

  return managed.creates
    ? { create }
    : { list, ...(managed.roles.length > 0 && { grant, set, revoke }), ...(managed.clear && { clear }) };
}

function declared({ roles }: Managed, role: unknown): string {
  if (typeof role === 'string' && roles.includes(role)) return role;
  throw badRequest('unknown_role', `${describe(role)} is not one of the roles ${roles.join(', ')}.`);
}

function withoutIndex(error: unknown): never {
  throw error instanceof ItemError ? error.cause : error;
}

/** Wraps a method so that an extra argument, such as an expiry for `create` or a scope for `clear`, is an error. */
function refusingExtraArguments(name: string, call: Calls[string]): Calls[string] {
  return async (...args) => {
    if (args.slice(call.length).every((arg) => arg === undefined)) return call(...args);
    throw badRequest('invalid_body', `access.${name} takes at most ${call.length} arguments.`);
  };
}

/** Reads an expiry and a reason as a handler gives them, where the expiry may be a `Date`. */
export function readTerms({ expiresAt, reason }: { expiresAt?: unknown; reason?: unknown }): AskedTerms {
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
