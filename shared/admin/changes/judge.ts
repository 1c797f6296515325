// Who may change what. Every role change that a caller asks for passes through here twice: from memory
// before a transaction is opened, and from Postgres under the lock.

import {
  changeQuestion,
  decide,
  forbidden,
  mayChangeAnyRole,
  refusal,
  refuseBlocked,
} from '../../access/decide.ts';
import type { Permit } from '../../access/policy.ts';
import { grantsAt, type Principal, rolesOf } from '../../access/principal.ts';
import { ANY_GRANT, mayHandOut, permitSomeChange } from '../../access/role-changes.ts';
import { prefixesOf } from '../../access/route-table.ts';
import { EVERYWHERE, joinRole, splitRole } from '../../access/scope.ts';
import { domainSubjectOf, kindOf } from '../../identity/subject.ts';
import type { ManagingFunction } from './actor.ts';
import type {
  Change,
  ClearChange,
  GrantChange,
  RevokeAllChange,
  RevokeChange,
  UnpinChange,
} from './request.ts';
import type { Step } from './write.ts';

/** What a change finds, which is known only under the lock. */
export interface Found {
  /** For a grant or a block: when the one in force ends, with Infinity for never. Undefined where there is none. */
  readonly end?: number | undefined;
  /** The person's granted roles: for `revoke-all` and `clear` those that it would remove, and for a block or a pin all, with their domain's and groups'. */
  readonly roles?: readonly string[];
}

/** Throws a 403 unless someone of this principal may make the change. */
export function judge(
  principal: Principal,
  via: ManagingFunction | undefined,
  change: Change,
  found?: Found,
): void {
  refuseBlocked(principal);
  if (via) judgeHandler(principal, via, change, found);
  else if (change.action === 'revoke-all') judgeRevokeAll(principal, change, found);
  else if (change.action === 'clear') judgeClear(principal, change, found);
  else if (change.action === 'create')
    throw forbidden('Only a function that manages access creates a scope.');
  else if (change.action === 'block' || change.action === 'unblock' || change.action === 'unpin')
    judgeBlock(principal, change, found);
  else {
    const question = changeQuestion(
      change.action === 'grant' ? 'POST' : 'DELETE',
      change.address,
      change.role,
    );
    const decision = decide(principal, question);
    if (!decision.permit) throw refusal(decision, question);
    if (change.action === 'grant' && found) judgeEnd(principal, change, found);
  }
}

/** Whether a grant from above the scope is enough for their right to take the step. */
export function actsFromAbove(
  principal: Principal,
  via: ManagingFunction | undefined,
  { email, role }: Step,
  scope: string,
): boolean {
  const wider = above(principal, scope);
  const permit = via
    ? permitFor(wider, via)
    : decide(wider, changeQuestion('DELETE', email ?? '', role)).permit;
  return permit?.role !== undefined;
}

/** The function's declaration has bounded the change. The caller must still be allowed the request. */
function judgeHandler(
  principal: Principal,
  via: ManagingFunction,
  change: Change,
  found: Found | undefined,
): void {
  if (!permitFor(principal, via)) throw refusal(decide(principal, via.question), via.question);
  if (change.action !== 'grant' || !found || endOf(change) <= (found.end ?? -Infinity)) return;
  if (!permitFor(justBefore(endOf(change), principal), via)) refuseOutlasting(principal, change);
}

function permitFor(principal: Principal, { question, isOwner }: ManagingFunction): Permit | undefined {
  const { permit, ifOwner } = decide(principal, question);
  return permit ?? (isOwner ? ifOwner : undefined);
}

/** The caller without their grants at and below the scope. */
function above(principal: Principal, scope: string): Principal {
  const wider = prefixesOf(scope).slice(0, -1);
  const grantSets = principal.grantSets.map((held) => ({
    ...held,
    scoped: new Map(wider.map((one) => [one, held.scoped.get(one) ?? []])),
  }));
  return { ...principal, grantSets };
}

function judgeEnd(principal: Principal, change: GrantChange, found: Found): void {
  const { address } = change;
  const end = endOf(change);
  if (found.end !== undefined && end <= found.end) {
    if (end === found.end || may(principal, 'DELETE', address, change.role)) return;
    throw forbidden("Bringing a grant's end forward is a revoke, and you have no role that allows that one.");
  }
  if (!may(justBefore(end, principal), 'POST', address, change.role)) refuseOutlasting(principal, change);
}

/** For a grant that ends after the caller's right to make it. It must not be able to serve them. */
function refuseOutlasting(principal: Principal, change: GrantChange): void {
  const later = justBefore(endOf(change), principal);
  const { role, scope } = splitRole(change.role);
  // Within a scope, to have a role is part of the right to give it. Someone whom the caller can make a
  // lasting admin could therefore hand this one back.
  const mayComeBack =
    scope !== undefined &&
    principal.policy.roles.some(
      (one) => may(later, 'POST', change.address, joinRole({ role: one, scope })) && mayGrant(principal, one),
    );
  if (mayGrant(principal, role) || mayComeBack || covers(change.subject, principal))
    throw forbidden(
      'Your right to make this grant expires, and the grant would outlast it. Let it end no later than your right.',
    );
}

function judgeClear(principal: Principal, { scope }: ClearChange, found: Found | undefined): void {
  if (mayChangeAnyRole(principal, 'DELETE', '\0')) return;
  const wider = above(principal, scope);
  const { policy } = principal;
  const mayAny = policy.decide(
    rolesOf(grantsAt(wider, policy.routes.scopesOver(scope))),
    'DELETE',
    ANY_GRANT,
  );
  if (mayAny && (found?.roles ?? []).every((role) => may(wider, 'DELETE', '\0', role))) return;
  throw forbidden(`To clear ${scope}, you need the right to revoke every role there, from above it.`);
}

function judgeRevokeAll(principal: Principal, change: RevokeAllChange, found: Found | undefined): void {
  const scope = change.scope === EVERYWHERE ? undefined : change.scope;
  const mayRevoke = (role: string): boolean => may(principal, 'DELETE', change.address, role);
  // Asked whatever the person holds, or the answer would tell a tenant's admin of grants elsewhere.
  const mayThere = principal.policy.roles.some((role) => mayRevoke(joinRole({ role, scope })));
  if (mayThere && (found?.roles ?? []).every(mayRevoke)) return;
  throw forbidden(`You may not revoke every role that someone has ${scope ? `at ${scope}` : 'anywhere'}.`);
}

/** To unpin gives an address's roles to someone who is refused now, as to lift a block does. */
function judgeBlock(
  principal: Principal,
  change: GrantChange | RevokeChange | UnpinChange,
  found: Found | undefined,
): void {
  const { address } = change;
  if (change.action === 'block') {
    if (!mayChangeAnyRole(principal, 'DELETE', address))
      throw forbidden('To block someone, you need the global right to revoke any role.');
    if (found?.end === undefined || endOf(change) >= found.end) return;
  }
  if (!mayChangeAnyRole(principal, 'POST', address)) {
    throw forbidden(
      'To lift a block, to bring its end forward or to unpin, you need the global right to grant any role.',
    );
  }
  const givesBackARight =
    found?.end !== undefined && found.roles?.some((role) => mayGrant(principal, splitRole(role).role));
  if (givesBackARight && !mayChangeAnyRole(justBefore(Infinity, principal), 'POST', address)) {
    throw forbidden('Your right to grant expires, so you cannot unblock or unpin someone who may grant.');
  }
}

function may(principal: Principal, method: 'POST' | 'DELETE', address: string, role: string): boolean {
  return decide(principal, changeQuestion(method, address, role)).permit !== undefined;
}

/** By the role routes, or through a function that hands out roles. */
function mayGrant({ policy }: Principal, role: string): boolean {
  return permitSomeChange(policy, [role], ['POST']) !== undefined || mayHandOut(policy, role);
}

function endOf({ expiresAt }: GrantChange): number {
  return expiresAt?.getTime() ?? Infinity;
}

/** The caller as they will stand at the last moment before `end`. */
function justBefore(end: number, principal: Principal): Principal {
  return { ...principal, now: Math.max(Math.min(end - 1, Number.MAX_VALUE), principal.now) };
}

/** Also the domain of the caller's address, which their next token may name, and any group, which they may yet join. */
function covers(grantee: string, { person }: Principal): boolean {
  return (
    kindOf(grantee) === 'group' ||
    [person.address, person.domain, domainSubjectOf(person.address)].includes(grantee)
  );
}
