// Builds the table of which roles may call which routes. It only describes the policy, and gives no access.
import type { Policy } from './policy.ts';
import { holderOf } from './principal.ts';
import { parseRoutes, type Reach, reachOf } from './reach.ts';
import { ANY } from './rules.ts';

export interface RouteAccess {
  readonly route: string;
  /**
   * Each role that may call the route. `through` is the subject of the rule that allows it: the role itself, an
   * inherited role, or `any`.
   */
  readonly roles: readonly { readonly role: string; readonly through: string }[];
  readonly anyone: boolean;
  /** Each role, or `any`, that may call the route only with some parameter values, or only as the owner. */
  readonly limited: readonly { readonly role: string; readonly reach: readonly Reach[] }[];
}

/**
 * Returns the roles that may call each route, by asking Casbin about every role. A route is written like `PUT
 * /ping/:id`.
 */
export function accessMatrix(policy: Policy, routes: readonly string[]): RouteAccess[] {
  return parseRoutes(routes, 'invalid_query').map((parsed) => {
    const byRole = [ANY, ...policy.roles].map((role) => {
      const reach = reachOf(holderOf(policy, role === ANY ? [] : [role]), parsed, [], []);
      return {
        role,
        reach,
        through: reach.find(({ only, own, pattern }) => only.length === 0 && !own && !pattern)?.through,
      };
    });
    const unlimited = byRole.flatMap(({ role, through }) =>
      through === undefined ? [] : [{ role, through }],
    );
    return {
      route: parsed.route,
      roles: unlimited.filter(({ role }) => role !== ANY),
      anyone: unlimited.some(({ role }) => role === ANY),
      limited: byRole
        .filter(({ through, reach }) => through === undefined && reach.length > 0)
        .map(({ role, reach }) => ({ role, reach })),
    };
  });
}
