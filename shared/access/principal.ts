// A principal is all that a decision needs to know: one caller's grants, the policy and the time. This module builds
// principals, and picks out the grants that count.
import { NOBODY, type Person } from '../identity/subject.ts';
import { type GrantRow, type GrantSet, grantSetOf, type HeldGrant, isLarge } from './grant-set.ts';
import type { Policy } from './policy.ts';
import { fitsScopeLimit } from './role-limits.ts';
import { hasDotSegment, isEncoded } from './route.ts';
import type { RouteTable } from './route-table.ts';
import { EVERYWHERE } from './scope.ts';

/**
 * Caches, for each grant set, the scopes that count on no route. Finding them among 10,000 takes tens of milliseconds.
 */
const unusableScopes = new WeakMap<GrantSet, { routes: RouteTable; scopes: ReadonlySet<string> }>();

/** One person's grants and the policy, at one revision and one moment. */
export interface Principal {
  readonly policy: Policy;
  readonly revision: number;
  readonly leaseMs: number;
  readonly person: Person;
  /** The grants of the person's address, domain and account, and of each of their groups. */
  readonly grantSets: readonly GrantSet[];
  /** The account to which the address is pinned, if pinning is on. */
  readonly pin?: string | undefined;
  /** The time by the database's clock. Grants that have expired by then are ignored. */
  readonly now: number;
  /**
   * Set for a question about a role in general. A global grant then counts even if the role is limited to certain
   * scopes, as if it had been given at the right one.
   */
  readonly ignoresScopeLimits?: true;
}

export function principalOf(
  { policy, revision, leaseMs }: Pick<Principal, 'policy' | 'revision' | 'leaseMs'>,
  { person, grantSets, pin }: Pick<Principal, 'person' | 'grantSets' | 'pin'>,
  now: number,
): Principal {
  return { policy: person.isKey ? policy.forKeys : policy, revision, leaseMs, person, grantSets, pin, now };
}

/** Returns the principal of an imaginary person who has only these granted roles. */
export function principalWithRoles(policy: Policy, roles: readonly string[]): Principal {
  const grantSet = grantSetOf(
    NOBODY.address,
    roles.map((role) => [role, null]),
  );
  return principalOf({ policy, revision: 0, leaseMs: 0 }, { person: NOBODY, grantSets: [grantSet] }, 0);
}

/**
 * Returns the principal of an imaginary person who has these roles, given without scopes, wherever they may be granted.
 */
export function holderOf(policy: Policy, roles: readonly string[]): Principal {
  return { ...principalWithRoles(policy, roles), ignoresScopeLimits: true };
}

export function isBlocked({ grantSets, now }: Principal): boolean {
  return grantSets.some(({ blockedUntil }) => blockedUntil > now);
}

export function hasScopedGrants({ grantSets }: Principal): boolean {
  return grantSets.some(({ scoped }) => scoped.size > 0);
}

/**
 * Returns the unexpired global grants, followed by those at exactly one of these scopes. A grant at a scope that its
 * role's limit does not allow is left out.
 */
export function grantsAt(
  { grantSets, now, policy, ignoresScopeLimits }: Principal,
  scopes: readonly string[],
): HeldGrant[] {
  const grants: HeldGrant[] = [];
  const add = (subject: string, scope: string | undefined, rows: readonly GrantRow[] = []): void => {
    for (const [role, expiresAt] of rows)
      if (
        (expiresAt ?? Infinity) > now &&
        (ignoresScopeLimits || fitsScopeLimit(policy.limits.get(role), scope))
      )
        grants.push({ subject, role, scope, expiresAt });
  };
  for (const { subject, global } of grantSets) add(subject, undefined, global);
  for (const scope of scopes)
    for (const { subject, scoped } of grantSets) add(subject, scope, scoped.get(scope));
  return grants;
}

/**
 * Returns every unexpired grant that counts somewhere, sorted by scope. Unlike a decision, this takes longer the more
 * grants there are.
 */
export function allGrants(principal: Principal): HeldGrant[] {
  const lists = principal.grantSets
    .map((grantSet) => usableScopes(grantSet, principal.policy.routes))
    .filter(({ length }) => length > 0);
  return grantsAt(principal, lists.length > 1 ? [...new Set(lists.flat())].sort() : (lists[0] ?? []));
}

/** Returns the set's scopes that count on some route, sorted. */
function usableScopes(grantSet: GrantSet, routes: RouteTable): readonly string[] {
  if (grantSet.scoped.size === 0) return [];
  const scopes = [...grantSet.scoped.keys()];
  const cached = unusableScopes.get(grantSet);
  const unusable =
    cached?.routes === routes ? cached.scopes : new Set(scopes.filter((scope) => !isUsable(scope, routes)));
  unusableScopes.set(grantSet, { routes, scopes: unusable });
  const usable = scopes.filter((scope) => !unusable.has(scope));
  return isLarge(grantSet) ? usable : usable.sort();
}

/** Returns the roles of `allGrants`. In a large set, it stops at the first grant of each role that counts. */
export function allRoles(principal: Principal): string[] {
  const small = principal.grantSets.filter((grantSet) => !isLarge(grantSet));
  const grants = [...grantsAt(principal, []), ...allGrants({ ...principal, grantSets: small })];
  for (const { scoped } of principal.grantSets.filter(isLarge))
    for (const role of scoped.roles)
      for (const scope of scoped.keys(role)) {
        const grant = grantsAt(principal, [scope]).find((found) => found.role === role);
        if (!grant || !isUsable(scope, principal.policy.routes)) continue;
        grants.push(grant);
        break;
      }
  return rolesOf(grants);
}

/**
 * Wraps a function that goes through all of a principal's grants. For a principal with a large set, the result is
 * reused until the grants or the policy change, or a grant or a block ends.
 */
export function memoizedByGrants<T>(compute: (principal: Principal) => T): (principal: Principal) => T {
  const results = new WeakMap<GrantSet, { principal: Principal; until: number; result: T }>();
  return (principal) => {
    const { grantSets, policy, now } = principal;
    const large = grantSets.find(isLarge);
    if (!large) return compute(principal);
    const cached = results.get(large);
    if (
      cached?.principal.policy === policy &&
      cached.principal.now <= now &&
      now < cached.until &&
      cached.principal.grantSets.length === grantSets.length &&
      cached.principal.grantSets.every((grantSet, index) => grantSet === grantSets[index])
    )
      return cached.result;
    const result = compute(principal);
    const until = [
      ...grantSets.map(({ blockedUntil }) => blockedUntil),
      ...allGrants(principal).map(({ expiresAt }) => expiresAt ?? Infinity),
    ].reduce((first, end) => (end > now && end < first ? end : first), Infinity);
    results.set(large, { principal, until, result });
    return result;
  };
}

/** Returns the roles of the grants, sorted and without duplicates. */
export function rolesOf(grants: readonly HeldGrant[]): string[] {
  const roles = grants.map(({ role }) => role);
  return roles.length > 1 ? [...new Set(roles)].sort() : roles;
}

/** Returns the scopes at which the person has the role, granted or inherited. A global grant gives `[EVERYWHERE]`. */
export function scopesOf(principal: Principal, role: string): string[] {
  const givesRole = (grant: HeldGrant): boolean =>
    grant.role === role || principal.policy.hierarchy.chain(grant.role, role) !== undefined;
  if (grantsAt(principal, []).some(givesRole)) return [EVERYWHERE];
  return [
    ...new Set(
      allGrants(principal)
        .filter(givesRole)
        .flatMap(({ scope }) => scope ?? []),
    ),
  ];
}

function isUsable(scope: string, routes: RouteTable): boolean {
  return routes.acceptsScope(scope) && isCanonical(scope);
}

/**
 * Says whether the scope is spelled as a request's path would be. Plain SQL may have stored one that no path can equal.
 */
function isCanonical(scope: string): boolean {
  return scope
    .split('/')
    .slice(1)
    .every((segment) => isEncoded(segment) && !hasDotSegment(decodeURIComponent(segment)));
}
