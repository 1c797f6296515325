// What the rules for `/users/:userid/:role` mean for those who grant and revoke.
import type { HeldGrant } from './grant-set.ts';
import { patternMeetsRoute, patternProblem } from './patterns.ts';
import type { Permit, Policy } from './policy.ts';
import { rolesOf } from './principal.ts';
import { METHODS, parseRoute } from './route.ts';
import type { RouteSummary } from './route-table.ts';
import { ANY, type Rule } from './rules.ts';

const ROLE_ROUTE = parseRoute('POST /users/:userid/:role');
/** Only a rule that leaves both the address and the role open matches this path. */
export const ANY_GRANT = '/users/%00/%00';

/**
 * Asks Casbin about one change, with the bare role. `grants` are the caller's at the changed grant's scope.
 * A right from a scoped grant reaches the roles that the caller has there, and those that its rule names.
 */
export function permitChange(
  policy: Policy,
  grants: readonly HeldGrant[],
  method: string,
  encodedAddress: string,
  role: string,
): Permit | undefined {
  const ending = `/${encodeURIComponent(role)}`;
  const path = `/users/${encodedAddress}${ending}`;
  const roles = rolesOf(grants);
  if (policy.hierarchy.expand(roles).includes(role)) return policy.decide(roles, method, path);
  const namesRole = (rule: Rule): boolean =>
    rule.path.replaceAll('\\.', '.').endsWith(ending) && patternMeetsRoute(rule.path, ROLE_ROUTE);
  const global = rolesOf(grants.filter(({ scope }) => scope === undefined));
  return policy.decide(global, method, path) ?? policy.decideAmong(namesRole, roles, method, path);
}

/** Whether a holder of the roles may grant or revoke anything at all. A rule that only Casbin can read counts as a yes. */
export function permitSomeChange(
  policy: Policy,
  roles: readonly string[],
  methods: readonly string[] = ['POST', 'DELETE'],
): Permit | undefined {
  for (const rule of policy.rules) {
    const mayBeMethod = methods.includes(rule.method) || !METHODS.some((known) => known === rule.method);
    if (rule.own || !mayBeMethod || !(patternProblem(rule.path) || patternMeetsRoute(rule.path, ROLE_ROUTE)))
      continue;
    const role = roles.find((one) => policy.hierarchy.chain(one, rule.role));
    if (role !== undefined || rule.role === ANY) return { role, rule };
  }
  // A project's own matcher may give a role rights that no rule names.
  return methods.map((method) => policy.decide(roles, method, ANY_GRANT)).find(Boolean);
}

/** Whether the role opens a function that hands out roles, beyond what anyone may call. It errs towards yes. */
export function mayHandOut({ rules, hierarchy, routes }: Policy, role: string): boolean {
  const open = (rule: Rule, { method, path }: RouteSummary): boolean =>
    (rule.method === method || !METHODS.some((known) => known === rule.method)) &&
    (patternProblem(rule.path) !== undefined ||
      patternMeetsRoute(rule.path, parseRoute(`${method} ${path}`)));
  return routes.handingOut.some((route) =>
    rules.some((rule) => hierarchy.chain(role, rule.role) && open(rule, route)),
  );
}
