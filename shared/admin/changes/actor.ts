// Who asks for a role change, and by what right. Every change must name its authority, so no change can go
// unjudged because a field was forgotten.

import type { Principal } from '../../access/principal.ts';
import type { Question } from '../../access/question.ts';
import { ANYONE, mayChangeAnyRole } from '../../access/role-changes.ts';
import { forbidden } from '../../access/verdict.ts';
import { domainSubjectOf } from '../../identity/subject.ts';

/** Whoever runs the `rolegate` command. The policy does not judge them, since they hold the database's password. */
interface OperatorAuthority {
  readonly kind: 'operator';
}

/** A signed-in caller of Rolegate's own routes. The policy's rules for `/users/:userid/:role` say what they may change. */
interface RoleRoutesAuthority {
  readonly kind: 'role-routes';
  readonly principal: Principal;
}

/**
 * A signed-in caller of a project's function that has the option `manages`. The policy says whether they may call
 * the function, and the function's declaration says what it may change for them.
 */
export interface FunctionAuthority {
  readonly kind: 'function';
  readonly principal: Principal;
  readonly via: ManagingFunction;
}

export type CallerAuthority = RoleRoutesAuthority | FunctionAuthority;
export type Authority = OperatorAuthority | CallerAuthority;

export const OPERATOR: Authority = { kind: 'operator' };

/** A function that manages access, and the request that it is serving. */
export interface ManagingFunction {
  readonly name: string;
  readonly question: Question;
  /** True if the caller was let in by an `own` rule, as the owner of the thing in the path. */
  readonly isOwner: boolean;
  /** The scope that the function manages for this request, such as `/workspaces/acme`. */
  readonly scope: string;
  /** True if the function has declared `groups: true`. */
  readonly hasGroups: boolean;
}

/** Anyone who takes the lock and writes to the audit log. The group sync is a writer that changes no grant. */
export interface Writer {
  /** The name under which the audit log records the change. */
  readonly name: string;
  /** Called with a description of the session that holds the lock, if the change has to wait for long. */
  readonly onWait: (text: string) => void;
}

/** A writer who changes grants. */
export interface Actor extends Writer {
  readonly authority: Authority;
}

/** Returns the signed-in caller. The operator is not one. */
export function callerOf(authority: Authority): Principal | undefined {
  return authority.kind === 'operator' ? undefined : authority.principal;
}

export function managingFunctionOf(authority: Authority): ManagingFunction | undefined {
  return authority.kind === 'function' ? authority.via : undefined;
}

/**
 * A global admin is the operator, or a caller who may grant or revoke any role anywhere. Their changes go first, and the
 * limits that keep one tenant from harming another do not bind them.
 */
export function isGlobalAdmin(authority: Authority): boolean {
  if (authority.kind === 'operator') return true;
  const { principal } = authority;
  return mayChangeAnyRole(principal, 'revoke', ANYONE) || mayChangeAnyRole(principal, 'grant', ANYONE);
}

/**
 * Linked groups belong to the company that runs the project. A customer from another domain must neither learn who
 * is in such a group nor use up the groups' quota.
 */
export function isOutsideGroupDomain(group: string, authority: Authority): boolean {
  return authority.kind !== 'operator' && authority.principal.person.domain !== domainSubjectOf(group);
}

/** A key that could make keys or links could outlive its own revoke. `deed` completes "An API key cannot …". */
export function refuseKey(authority: Authority, deed: string): void {
  if (callerOf(authority)?.person.isKey) throw forbidden(`An API key cannot ${deed}.`);
}
