// Decides whether a caller may make a request. The wrapper, `caller.can`, access-check, explain and the policy's own
// test cases all come through `decide`. It picks the caller's roles that count for the request, and asks Casbin.

import { HttpError, ItemError } from '../errors.ts';
import type { Policy } from './policy.ts';
import {
  allGrants,
  allRoles,
  grantsAt,
  hasScopedGrants,
  holderOf,
  isBlocked,
  type Principal,
  rolesOf,
} from './principal.ts';
import type { Question } from './question.ts';
import { changeIn, decideChange, permitSomeChange } from './role-changes.ts';
import { ANY } from './rules.ts';
import { parseScopeFilter } from './scope.ts';
import { blocked, type Decision, forbidden } from './verdict.ts';

export const BATCH_PATH = '/access/changes';

/** A decision on the batch route reads all of a caller's grants, and one call of access-check may ask for it 100 times. */
const batchDecisions = new WeakMap<Principal, Decision>();

export function decide(principal: Principal, question: Question): Decision {
  const { method, path } = question;
  const { routes } = principal.policy;
  if (isBlocked(principal) && !routes.find(method, path)?.unprotected)
    return { grants: [], roles: [], permit: undefined, problem: blocked() };

  // Rolegate's own routes have no scope in their path. They take it from the query, the role or the body.
  if (method === 'GET' && (path === '/users' || path === '/audit')) return decideList(principal, question);
  const change = changeIn(question);
  if (change) return decideChange(principal, change);
  if (method === 'POST' && path === BATCH_PATH && !routes.find(method, path)) return decideBatch(principal);

  return decideAt(principal, question, hasScopedGrants(principal) ? routes.scopesOn(method, path) : []);
}

/** Says whether the caller may list the grants, or read the audit trail, of a scope. */
export function mayRead(principal: Principal, path: '/users' | '/audit', scope: string): boolean {
  return (
    decide(principal, { method: 'GET', path, query: new URLSearchParams({ scope }) }).permit !== undefined
  );
}

export function refuseBlocked(principal: Principal): void {
  if (isBlocked(principal)) throw blocked();
}

/** Returns each role that is enough, by itself, for the request. */
export function rolesThatAllow(policy: Policy, question: Question): string[] {
  return policy.roles.filter((role) => decide(holderOf(policy, [role]), question).permit);
}

/** Asks Casbin with the caller's global roles and their roles at the given scopes. */
function decideAt(principal: Principal, { method, path }: Question, scopes: readonly string[]): Decision {
  const { policy } = principal;
  const grants = grantsAt(principal, scopes);
  const roles = rolesOf(grants);
  const permit = policy.decide(roles, method, path);
  const route = permit ? undefined : policy.routes.find(method, path);
  // An unprotected function never asks for a decision. This answers `explain` and `caller.can` about such a route.
  if (route?.unprotected)
    return {
      grants,
      roles,
      permit: { role: undefined, rule: { role: ANY, path: route.path, method, source: 'unprotected' } },
    };
  return {
    grants,
    roles,
    permit,
    ifOwner: route?.hasOwner ? policy.decideOwn(roles, method, path) : undefined,
  };
}

function decideList(principal: Principal, question: Question): Decision {
  const scope = question.query?.get('scope');
  try {
    const scopes = scope ? principal.policy.routes.scopesOver(parseScopeFilter(scope)) : [];
    return decideAt(principal, question, scopes);
  } catch (problem) {
    if (!(problem instanceof HttpError)) throw problem;
    // A malformed scope belongs to no tenant, so only global roles count.
    return { ...decideAt(principal, question, []), problem };
  }
}

/** The batch route has no rule of its own. It is open to whoever may make some change, and it then judges each change. */
function decideBatch(principal: Principal): Decision {
  const cached = batchDecisions.get(principal);
  if (cached) return cached;
  const global = grantsAt(principal, []);
  const isGlobal = permitSomeChange(principal.policy, rolesOf(global)) !== undefined;
  const roles = isGlobal ? rolesOf(global) : allRoles(principal);
  const problem = new ItemError(0, forbidden('You have no role that may grant or revoke.'));
  const decision = {
    // Only an explanation reads these, and a caller may have tens of thousands.
    get grants() {
      return isGlobal ? global : allGrants(principal);
    },
    roles,
    permit: permitSomeChange(principal.policy, roles),
    problem,
  };
  batchDecisions.set(principal, decision);
  return decision;
}
