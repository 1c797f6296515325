// Finds the rule that gives a caller the right to a change. The other files ask this about a caller as they are now,
// as they will be once their temporary roles have expired, or as they would be without their roles inside a tenant.

import { decide } from '../../access/decide.ts';
import { type GrantRow, grantSetOf } from '../../access/grant-set.ts';
import type { Permit } from '../../access/policy.ts';
import { grantsAt, type Principal } from '../../access/principal.ts';
import { type ChangeQuestion, decideChange, requestFor } from '../../access/role-changes.ts';
import { prefixesOf } from '../../access/route-table.ts';
import { joinRole } from '../../access/scope.ts';
import { refusal } from '../../access/verdict.ts';
import type { CallerAuthority, FunctionAuthority } from './actor.ts';

/** Returns the rule that allows the change. Through a function, that is the rule that allows calling the function. */
export function permitFor(authority: CallerAuthority, change: ChangeQuestion): Permit | undefined {
  return authority.kind === 'function'
    ? permitCall(authority)
    : decideChange(authority.principal, change).permit;
}

export function requireChange(principal: Principal, change: ChangeQuestion): void {
  const decision = decideChange(principal, change);
  if (!decision.permit) throw refusal(decision, requestFor(change));
}

export function requireCall(authority: FunctionAuthority): void {
  const { principal, via } = authority;
  if (!permitCall(authority)) throw refusal(decide(principal, via.question), via.question);
}

function permitCall({ principal, via }: FunctionAuthority): Permit | undefined {
  const { permit, ifOwner } = decide(principal, via.question);
  return permit ?? (via.isOwner ? ifOwner : undefined);
}

/** Returns the caller as they will be in the last millisecond before `end`, when some of their grants may have expired. */
export function justBefore(end: number, principal: Principal): Principal {
  // The time stays finite, so that a permanent grant, which ends at Infinity, is still in force.
  return { ...principal, now: Math.max(Math.min(end - 1, Number.MAX_VALUE), principal.now) };
}

/** Returns the caller with only their global grants and their grants at scopes above this one. */
export function withoutGrantsWithin(principal: Principal, scope: string): Principal {
  const grants = grantsAt(principal, prefixesOf(scope).slice(0, -1));
  const rows = grants.map((grant): GrantRow => [joinRole(grant), grant.expiresAt]);
  return { ...principal, grantSets: [grantSetOf(principal.person.address, rows)] };
}
