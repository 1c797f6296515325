// Decides who may grant and revoke which role. The policy has no separate language for this: a grant is allowed if a
// rule allows `POST /users/ADDRESS/ROLE`, and a revoke if one allows its `DELETE`. Callers of this module describe a
// change as data, and only this module spells it as that path for Casbin.

import { HttpError } from '../errors.ts';
import type { HeldGrant } from './grant-set.ts';
import { patternOverlapsRoute, patternProblem } from './patterns.ts';
import type { Permit, Policy } from './policy.ts';
import { grantsAt, isBlocked, type Principal, rolesOf } from './principal.ts';
import type { Question } from './question.ts';
import { METHODS, parseRoute } from './route.ts';
import type { RouteSummary } from './route-table.ts';
import { ANY, type Rule } from './rules.ts';
import { parseGrantedRole } from './scope.ts';
import { blocked, type Decision } from './verdict.ts';

/** No address or role holds a NUL. So only a rule that leaves the address or the role open matches these two. */
export const ANYONE = '\0';
export const ANY_ROLE = '\0';

export type ChangeAction = 'grant' | 'revoke';

export interface ChangeQuestion {
  readonly action: ChangeAction;
  /** The person, domain or group as the caller wrote it, or `ANYONE`. */
  readonly address: string;
  /** The role with its scope, such as `editor@/clients/acme`, or `ANY_ROLE`. */
  readonly role: string;
}

const METHOD_OF = { grant: 'POST', revoke: 'DELETE' } as const;
const ROLE_ROUTE = parseRoute('POST /users/:userid/:role');
const ROLE_PATH = /^\/users\/([^/]+)\/([^/]+)$/;

/** Spells a change as the request to `role-grant` or `role-revoke` that would make it. */
export function requestFor({ action, address, role }: ChangeQuestion): Question {
  return {
    method: METHOD_OF[action],
    path: `/users/${encodeURIComponent(address)}/${encodeURIComponent(role)}`,
  };
}

/** The reverse of `requestFor`. Returns undefined for any other request. */
export function changeIn({ method, path }: Question): ChangeQuestion | undefined {
  const [, address, role] = ((method === 'POST' || method === 'DELETE') && ROLE_PATH.exec(path)) || [];
  if (!address || !role) return undefined;
  return {
    action: method === 'POST' ? 'grant' : 'revoke',
    address: decodeURIComponent(address),
    role: decodeURIComponent(role),
  };
}

/** Judges a change by the caller's global roles and by those that they have at or above the changed grant's scope. */
export function decideChange(principal: Principal, change: ChangeQuestion): Decision {
  if (isBlocked(principal)) return { grants: [], roles: [], permit: undefined, problem: blocked() };
  const { policy } = principal;
  try {
    const { role, scope } = parseGrantedRole(change.role);
    const grants = grantsAt(principal, scope === undefined ? [] : policy.routes.scopesOver(scope));
    return { grants, roles: rolesOf(grants), permit: permitChange(policy, grants, { ...change, role }) };
  } catch (problem) {
    if (!(problem instanceof HttpError)) throw problem;
    // A malformed scope belongs to no tenant, so only global roles count. They may revoke such a row if SQL stored it.
    const grants = grantsAt(principal, []);
    return { grants, roles: rolesOf(grants), permit: askCasbin(policy, rolesOf(grants), change), problem };
  }
}

export function mayChange(principal: Principal, change: ChangeQuestion): boolean {
  return decideChange(principal, change).permit !== undefined;
}

/** Says whether the caller has a global role whose rule leaves the role open, as an admin's rule does. */
export function mayChangeAnyRole(principal: Principal, action: ChangeAction, address: string): boolean {
  return mayChange(principal, { action, address, role: ANY_ROLE });
}

/** Asks whether these roles are enough to grant, or to revoke, any role for anyone. */
export function permitAnyChange(
  policy: Policy,
  roles: readonly string[],
  action: ChangeAction,
): Permit | undefined {
  return askCasbin(policy, roles, { action, address: ANYONE, role: ANY_ROLE });
}

/** Asks whether these roles may grant or revoke anything at all. A rule whose pattern is too odd to analyse counts as a yes. */
export function permitSomeChange(
  policy: Policy,
  roles: readonly string[],
  actions: readonly ChangeAction[] = ['grant', 'revoke'],
): Permit | undefined {
  for (const rule of policy.rules) {
    const matchesMethod = actions.some((action) => mayMatchMethod(rule, METHOD_OF[action]));
    if (
      rule.own ||
      !matchesMethod ||
      !(patternProblem(rule.path) || patternOverlapsRoute(rule.path, ROLE_ROUTE))
    )
      continue;
    const role = roles.find((held) => policy.hierarchy.chain(held, rule.role));
    if (role !== undefined || rule.role === ANY) return { role, rule };
  }
  // A project's own matcher may give a role rights that no rule names.
  return actions.map((action) => permitAnyChange(policy, roles, action)).find(Boolean);
}

/** Says whether a role can give roles to others, by the role routes or through a function. In doubt, it says yes. */
export function isGrantingRole(policy: Policy, role: string): boolean {
  const { rules, hierarchy, routes } = policy;
  const opens = (rule: Rule, { method, path }: RouteSummary): boolean =>
    mayMatchMethod(rule, method) &&
    (patternProblem(rule.path) !== undefined ||
      patternOverlapsRoute(rule.path, parseRoute(`${method} ${path}`)));
  return (
    permitSomeChange(policy, [role], ['grant']) !== undefined ||
    routes.grantingRoutes.some((route) =>
      rules.some((rule) => hierarchy.chain(role, rule.role) && opens(rule, route)),
    )
  );
}

/**
 * `change.role` has no scope here. A tenant's admin must not be able to hand out every role in the policy. So a right
 * that comes from a scoped grant covers only the roles that the caller has there, and roles that a rule names outright.
 */
function permitChange(
  policy: Policy,
  grants: readonly HeldGrant[],
  change: ChangeQuestion,
): Permit | undefined {
  const roles = rolesOf(grants);
  if (policy.hierarchy.expand(roles).includes(change.role)) return askCasbin(policy, roles, change);
  const globalRoles = rolesOf(grants.filter(({ scope }) => scope === undefined));
  const { method, path } = requestFor(change);
  const ending = path.slice(path.lastIndexOf('/'));
  const namesRole = (rule: Rule): boolean =>
    rule.path.replaceAll('\\.', '.').endsWith(ending) && patternOverlapsRoute(rule.path, ROLE_ROUTE);
  return policy.decide(globalRoles, method, path) ?? policy.decideAmong(namesRole, roles, method, path);
}

function askCasbin(policy: Policy, roles: readonly string[], change: ChangeQuestion): Permit | undefined {
  const { method, path } = requestFor(change);
  return policy.decide(roles, method, path);
}

/** Under a project's own matcher, a rule's method may be a pattern, which could match any method. */
function mayMatchMethod(rule: Rule, method: string): boolean {
  return rule.method === method || !METHODS.some((known) => known === rule.method);
}
