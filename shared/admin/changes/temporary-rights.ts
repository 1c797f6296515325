// A temporary admin must not be able to keep access after their admin role has expired, whether by their own hand or
// through someone whom they appoint. This file states that rule, for the role routes and for functions alike.

import type { Principal } from '../../access/principal.ts';
import {
  ANY_ROLE,
  type ChangeQuestion,
  isGrantingRole,
  mayChange,
  mayChangeAnyRole,
} from '../../access/role-changes.ts';
import { joinRole, splitRole } from '../../access/scope.ts';
import { forbidden } from '../../access/verdict.ts';
import { domainSubjectOf, kindOf } from '../../identity/subject.ts';
import type { Authority, CallerAuthority } from './actor.ts';
import { endOf, type GrantChange, type GranteeChange } from './request.ts';
import { justBefore, permitFor } from './rights.ts';

/**
 * A grant that ends after the caller's right to make it is fine as long as it cannot serve the caller. So an admin for
 * one day may give a colleague a permanent `viewer` role. They may not give it to themselves, nor to another temporary
 * admin, who may have appointed them or may return the favour.
 */
export function refuseOutlastingGrant(
  authority: CallerAuthority,
  change: GrantChange,
  isToTemporaryAdmin: boolean,
): void {
  const { principal } = authority;
  const later = justBefore(endOf(change), principal);
  const { address, role } = change;
  if (permitFor({ ...authority, principal: later }, { action: 'grant', address, role })) return;
  if (
    isGrantingRole(principal.policy, splitRole(role).role) ||
    mayIncludeCaller(change.subject, principal) ||
    isToTemporaryAdmin ||
    mayBeHandedBack(later, change)
  )
    throw forbidden(
      'Your right to make this grant expires, and the grant would outlast it. Let it end no later than your right.',
    );
}

/** Says whether the caller will still have the right to the change once all their temporary roles have expired. */
export function hasPermanentRight(authority: CallerAuthority, change: ChangeQuestion): boolean {
  return (
    permitFor({ ...authority, principal: justBefore(Infinity, authority.principal) }, change) !== undefined
  );
}

/** Says whether the rules in this file could refuse the change. If not, the facts that they need are not read. */
export function restsOnTemporaryRight(authority: Authority, change: GranteeChange): boolean {
  if (authority.kind === 'operator') return false;
  const { action, address } = change;
  if (action === 'grant') return !hasPermanentRight(authority, { action, address, role: change.role });
  const mayReadmit = action === 'block' || action === 'unblock' || action === 'unpin';
  return mayReadmit && !hasPermanentRight(authority, { action: 'grant', address, role: ANY_ROLE });
}

/** Letting a blocked admin back in is as good as appointing a permanent admin. `roles` are those that they would get back. */
export function refuseReadmittingAdmin(
  principal: Principal,
  address: string,
  roles: readonly string[],
): void {
  const isAdmin = roles.some((role) => isGrantingRole(principal.policy, role));
  if (isAdmin && !mayChangeAnyRole(justBefore(Infinity, principal), 'grant', address))
    throw forbidden('Your right to grant expires, so you cannot unblock or unpin someone who may grant.');
}

/**
 * The caller may yet join any group, and may know any key's secret. Their token's Workspace domain can differ from the end of their address, or be
 * missing today and present tomorrow, so both domains count.
 */
function mayIncludeCaller(grantee: string, { person }: Principal): boolean {
  return (
    ['group', 'key'].includes(kindOf(grantee)) ||
    [person.address, person.domain, domainSubjectOf(person.address)].includes(grantee)
  );
}

/**
 * Says whether the caller will still be able to make the grantee an admin of this scope, after their right to this
 * grant has expired. A tenant's admin may give out any role that they hold, so the grantee could then return the role.
 * For example, an owner who is an `auditor` for one day could otherwise stay one, with the help of a friend.
 */
function mayBeHandedBack(later: Principal, { address, role: granted }: GrantChange): boolean {
  const { scope } = splitRole(granted);
  const { policy } = later;
  return (
    scope !== undefined &&
    policy.roles.some(
      (role) =>
        mayChange(later, { action: 'grant', address, role: joinRole({ role, scope }) }) &&
        isGrantingRole(policy, role),
    )
  );
}
