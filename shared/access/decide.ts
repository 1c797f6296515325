// The one way from a person and a request to a verdict. The wrapper, `caller.can`, access-check, explain
// and the policy's own test cases all come through here.
import { HttpError, ItemError } from '../errors.ts';
import type { HeldGrant } from './grant-set.ts';
import type { Permit, Policy } from './policy.ts';
import {
  allGrants,
  grantsAt,
  hasScopedGrants,
  holderOf,
  isBlocked,
  type Principal,
  rolesOf,
} from './principal.ts';
import type { Question } from './question.ts';
import { permitChange, permitSomeChange } from './role-changes.ts';
import { ANY } from './rules.ts';
import { type GrantedRole, parseGrantedRole, parseScopeFilter } from './scope.ts';

const ROLE_CALL = /^\/users\/([^/]+)\/([^/]+)$/;
export const BATCH_PATH = '/access/changes';

/** That one looks at all of a caller's grants, and one call of access-check may ask it a hundred times. */
const batchDecisions = new WeakMap<Principal, Decision>();

export interface Decision {
  /** The grants that count for the request, and their bare roles. */
  readonly grants: readonly HeldGrant[];
  readonly roles: string[];
  /** Undefined means no. */
  readonly permit: Permit | undefined;
  /** Set where the answer is no, but an `own` rule allows the request to the thing's owner. */
  readonly ifOwner?: Permit | undefined;
  /** A better reason for a no than the lack of a role. */
  readonly problem?: HttpError;
}

export function decide(principal: Principal, question: Question): Decision {
  const { method, path } = question;
  const { routes } = principal.policy;
  if (isBlocked(principal) && !routes.find(method, path)?.unprotected)
    return { grants: [], roles: [], permit: undefined, problem: blocked() };
  try {
    if (method === 'GET' && (path === '/users' || path === '/audit')) {
      const scope = question.query?.get('scope');
      return decideAt(principal, question, scope ? routes.scopesOver(parseScopeFilter(scope)) : []);
    }
    const [, address, role] = ((method === 'POST' || method === 'DELETE') && ROLE_CALL.exec(path)) || [];
    if (address && role)
      return decideChange(principal, method, address, parseGrantedRole(decodeURIComponent(role)));
  } catch (problem) {
    if (!(problem instanceof HttpError)) throw problem;
    // A malformed scope is nobody's, so only global roles count. They may revoke what SQL has stored so.
    return { ...decideAt(principal, question, []), problem };
  }
  if (method === 'POST' && path === BATCH_PATH && !routes.find(method, path)) return decideBatch(principal);
  return decideAt(principal, question, hasScopedGrants(principal) ? routes.scopesOn(method, path) : []);
}

/** The question that a grant (POST) or a revoke (DELETE) raises, by whichever route it comes. */
export function changeQuestion(method: 'POST' | 'DELETE', address: string, role: string): Question {
  return { method, path: `/users/${encodeURIComponent(address)}/${encodeURIComponent(role)}` };
}

/** Whether a global rule leaves the role open. No role is named by this character. */
export function mayChangeAnyRole(principal: Principal, method: 'POST' | 'DELETE', address: string): boolean {
  return decide(principal, changeQuestion(method, address, '\0')).permit !== undefined;
}

export function mayRead(principal: Principal, path: '/users' | '/audit', scope: string): boolean {
  return (
    decide(principal, { method: 'GET', path, query: new URLSearchParams({ scope }) }).permit !== undefined
  );
}

export function refuseBlocked(principal: Principal): void {
  if (isBlocked(principal)) throw blocked();
}

function blocked(): HttpError {
  return new HttpError(403, 'blocked', 'This account is blocked.');
}

/** What to tell someone who is refused. It is the same where they are not the owner, and so shows nothing that exists. */
export function refusal({ problem }: Decision, { method, path }: Question): HttpError {
  return problem ?? forbidden(`You have no role that allows ${method} ${path}.`);
}

export function forbidden(message: string): HttpError {
  return new HttpError(403, 'forbidden', message);
}

/** The roles of which any one is enough for the request. */
export function rolesThatAllow(policy: Policy, question: Question): string[] {
  return policy.roles.filter((role) => decide(holderOf(policy, [role]), question).permit);
}

function decideAt(principal: Principal, { method, path }: Question, scopes: readonly string[]): Decision {
  const { policy } = principal;
  const grants = grantsAt(principal, scopes);
  const roles = rolesOf(grants);
  const permit = policy.decide(roles, method, path);
  const route = permit ? undefined : policy.routes.find(method, path);
  // Such a function asks nobody. This is for those who ask about it.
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

function decideChange(
  principal: Principal,
  method: string,
  encodedAddress: string,
  { role, scope }: GrantedRole,
): Decision {
  const grants = grantsAt(principal, scope === undefined ? [] : principal.policy.routes.scopesOver(scope));
  return {
    grants,
    roles: rolesOf(grants),
    permit: permitChange(principal.policy, grants, method, encodedAddress, role),
  };
}

/** The batch route has no rule of its own. It is open to whoever may make some change, and then judges each. */
function decideBatch(principal: Principal): Decision {
  const known = batchDecisions.get(principal);
  if (known) return known;
  const global = grantsAt(principal, []);
  const grants = permitSomeChange(principal.policy, rolesOf(global)) ? global : allGrants(principal);
  const roles = rolesOf(grants);
  const problem = new ItemError(0, forbidden('You have no role that may grant or revoke.'));
  const decision = { grants, roles, permit: permitSomeChange(principal.policy, roles), problem };
  batchDecisions.set(principal, decision);
  return decision;
}
