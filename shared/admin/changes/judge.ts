// Decides whether an actor may make a change. A caller's change is judged twice. The first time, the instance goes by
// the grants that it has cached, so that a plain refusal costs no lock. The second time, it goes by what Postgres
// holds under the lock, so that an admin who has just been revoked changes nothing.

import { refuseBlocked } from '../../access/decide.ts';
import { grantsAt, type Principal, rolesOf } from '../../access/principal.ts';
import { ANYONE, mayChange, mayChangeAnyRole, permitAnyChange } from '../../access/role-changes.ts';
import { EVERYWHERE, type GrantedRole, joinRole, parseGrantedRole, splitRole } from '../../access/scope.ts';
import { forbidden } from '../../access/verdict.ts';
import { type Authority, refuseKey } from './actor.ts';
import {
  type Change,
  type ClearChange,
  endOf,
  type GrantChange,
  type RevokeAllChange,
  type RevokeChange,
  type UnpinChange,
} from './request.ts';
import { requireCall, requireChange, withoutGrantsWithin } from './rights.ts';
import { refuseOutlastingGrant, refuseReadmittingAdmin } from './temporary-rights.ts';

/** What the database holds for a change. It is known only under the lock, and so is absent from the first judgement. */
export interface Found {
  /** When the existing grant, block or pin ends, with Infinity for never. Undefined if there is none in force. */
  readonly end?: number | undefined;
  /**
   * For `revoke-all` and `clear`, the roles that the change would remove. For a block or a pin, the roles that the
   * person would get back if it were lifted.
   */
  readonly roles?: readonly string[];
  /** For a grant, true if the grantee is a temporary admin at its scope. */
  readonly isToTemporaryAdmin?: boolean;
}

/** Throws a 403 unless the authority allows the change. Under the lock, pass `found`, even if it is empty. */
export function judge(authority: Authority, change: Change, found?: Found): void {
  switch (authority.kind) {
    case 'operator':
      return;
    case 'role-routes':
      refuseBlocked(authority.principal);
      judgeOnRoleRoutes(authority.principal, change, found);
      break;
    case 'function':
      refuseBlocked(authority.principal);
      // ../manages/access.ts builds only changes that are within the function's declared scope and roles.
      requireCall(authority);
      break;
    default:
      throw new Error(`There is no such authority: ${(authority satisfies never as Authority).kind}`);
  }
  if (change.action === 'grant' && change.newKey) refuseKey(authority, 'make another key');
  if (change.action === 'grant' && found && endOf(change) > (found.end ?? -Infinity))
    refuseOutlastingGrant(authority, change, found.isToTemporaryAdmin === true);
}

function judgeOnRoleRoutes(principal: Principal, change: Change, found: Found | undefined): void {
  switch (change.action) {
    case 'grant':
      judgeGrant(principal, change, found);
      break;
    case 'revoke':
      requireChange(principal, { action: 'revoke', address: change.address, role: change.role });
      break;
    case 'revoke-all':
      judgeRevokeAll(principal, change, found);
      break;
    case 'leave':
      if (change.subject !== principal.person.address) throw forbidden('You can drop only your own grants.');
      break;
    case 'clear':
      judgeClear(principal, change, found);
      break;
    case 'revoke-link':
      for (const role of change.roles) requireChange(principal, { action: 'revoke', address: ANYONE, role });
      break;
    case 'block':
      judgeBlock(principal, change, found);
      break;
    case 'sign-out':
      if (!mayChangeAnyRole(principal, 'revoke', change.address))
        throw forbidden('To sign someone out, you need the global right to revoke any role.');
      break;
    case 'unblock':
    case 'unpin':
      judgeReadmission(principal, change, found);
      break;
    default:
      throw forbidden('Only a function that manages access creates a scope.');
  }
}

function judgeGrant(principal: Principal, change: GrantChange, found: Found | undefined): void {
  const { address, role } = change;
  requireChange(principal, { action: 'grant', address, role });
  const shortens = found?.end !== undefined && endOf(change) < found.end;
  if (shortens && !mayChange(principal, { action: 'revoke', address, role }))
    throw forbidden("Bringing a grant's end forward is a revoke, and you have no role that allows that one.");
}

function judgeRevokeAll(principal: Principal, change: RevokeAllChange, found: Found | undefined): void {
  const scope = change.scope === EVERYWHERE ? undefined : change.scope;
  const mayRevoke = (role: string): boolean =>
    mayChange(principal, { action: 'revoke', address: change.address, role });
  // This is asked even if the person holds nothing there. Otherwise a 200 in place of a 403 would tell the caller that
  // someone has no grant in another tenant.
  const mayRevokeThere = principal.policy.roles.some((role) => mayRevoke(joinRole({ role, scope })));
  if (mayRevokeThere && mayRevokeEach(principal, change.address, found?.roles ?? [], change.scope)) return;
  throw forbidden(`You may not revoke every role that someone has ${scope ? `at ${scope}` : 'anywhere'}.`);
}

/** On the role routes, a tenant's own admin cannot clear the tenant. That takes a global role or one from a wider scope. */
function judgeClear(principal: Principal, { scope }: ClearChange, found: Found | undefined): void {
  if (mayChangeAnyRole(principal, 'revoke', ANYONE)) return;
  const fromAbove = withoutGrantsWithin(principal, scope);
  const { policy } = principal;
  const roles = rolesOf(grantsAt(fromAbove, policy.routes.scopesOver(scope)));
  if (permitAnyChange(policy, roles, 'revoke') && mayRevokeEach(fromAbove, ANYONE, found?.roles ?? [], scope))
    return;
  throw forbidden(`To clear ${scope}, you need the right to revoke every role there, from above it.`);
}

/**
 * One change may remove 10,000 grants, and it is judged under the lock. The answer for a grant depends only on its role
 * and on which of the caller's grants count at its scope, so Casbin is asked once for each such pair.
 */
function mayRevokeEach(
  principal: Principal,
  address: string,
  roles: readonly string[],
  within: string,
): boolean {
  const allowed = new Set<string>();
  return roles.every((stored) => {
    const { role, scope } = asJudged(stored, within);
    const grants = grantsAt(principal, scope === undefined ? [] : principal.policy.routes.scopesOver(scope));
    const key = [role, ...grants.map((grant) => `${grant.role}${grant.scope === undefined ? '' : '@'}`)].join(
      '\0',
    );
    if (
      !allowed.has(key) &&
      mayChange(principal, { action: 'revoke', address, role: joinRole({ role, scope }) })
    )
      allowed.add(key);
    return allowed.has(key);
  });
}

/** SQL may have stored a malformed scope. Such a row opens nothing, and is judged as if it were at the scope around it. */
function asJudged(stored: string, within: string): GrantedRole {
  try {
    const granted = parseGrantedRole(stored);
    if (within === EVERYWHERE || granted.scope !== undefined) return granted;
  } catch {}
  return within === EVERYWHERE
    ? { role: stored, scope: undefined }
    : { role: splitRole(stored).role, scope: within };
}

function judgeBlock(principal: Principal, change: GrantChange, found: Found | undefined): void {
  if (!mayChangeAnyRole(principal, 'revoke', change.address))
    throw forbidden('To block someone, you need the global right to revoke any role.');
  if (found?.end !== undefined && endOf(change) < found.end) judgeReadmission(principal, change, found);
}

/** Lifting a block, shortening it and unpinning all give an address's roles to someone who is refused today. */
function judgeReadmission(
  principal: Principal,
  { address }: GrantChange | RevokeChange | UnpinChange,
  found: Found | undefined,
): void {
  if (!mayChangeAnyRole(principal, 'grant', address)) {
    throw forbidden(
      'To lift a block, to bring its end forward or to unpin, you need the global right to grant any role.',
    );
  }
  if (found?.end !== undefined) refuseReadmittingAdmin(principal, address, found.roles ?? []);
}
