// Plans the two ends of a scope's life: `create` gives a new scope its first grant, and `clear` removes all of its
// grants. Each writes a marker in the audit log, so that a scope's next owner cannot read the history of the last.
import { ANYONE } from '../../access/role-changes.ts';
import { depthOf, joinRole, splitRole } from '../../access/scope.ts';
import { HttpError } from '../../errors.ts';
import { freshStartOf } from '../lists/audit.ts';
import { callerOf } from './actor.ts';
import { judge } from './judge.ts';
import { isBoundByKeep, keptRole } from './last-holder.ts';
import { planGrant } from './plan-grant.ts';
import { removeGrants } from './plan-revoke.ts';
import type { Outcome, Planning } from './planning.ts';
import type { ClearChange, CreateChange } from './request.ts';
import type { GrantInScope } from './working-copy.ts';
import type { Step } from './write.ts';

/**
 * Removes everyone's grants at and below a scope. Expired rows go too. If a later sweep deleted them, the scope's next
 * owner would find the old members in the audit trail. If the scope holds more rows than were read, this removes one
 * part, and `commitChanges` comes back for the next.
 */
export function planClear(planning: Planning, change: ClearChange): Outcome {
  const { copy, authority } = planning;
  const { scope, reason } = change;
  const { grants, isPartial } = copy.scope(scope);
  const inForce = grants.filter(({ hasEnded }) => !hasEnded);
  judge(authority, change, { roles: [...new Set(inForce.map(({ role }) => role))] });
  if (isPartial) refuseUnlessExemptFromKeep(planning, change);

  // The caller's own grants go in the last part, so that they keep the right to go on, and to try again after a failure.
  const isCallers = ({ subject, role }: GrantInScope): boolean =>
    splitRole(role).scope === scope &&
    callerOf(authority)?.grantSets.some((set) => set.subject === subject) === true;
  // Some grant in force must also stay until the last part. Otherwise a stranger could create the scope between two
  // parts, and the next part would delete their new grant.
  const going = isPartial ? grants.filter((grant) => !isCallers(grant) && grant !== inForce.at(-1)) : grants;
  const removed = going.filter(({ hasEnded }) => !hasEnded).length;
  const steps = going.flatMap(({ subject, role }) => removeGrants(copy, { subject, reason }, [role]));
  return {
    result: { email: '', role: null, changed: removed > 0, removed, ...(isPartial && { isPartial }) },
    steps: isPartial ? steps : [...steps, marker('clear', scope, reason)],
  };
}

/** Earlier parts of a large clear cannot be rolled back, so `keep` has to refuse it before the first part. */
function refuseUnlessExemptFromKeep({ policy, authority }: Planning, change: ClearChange): void {
  // A role that is given only at wider scopes has no holder inside this one.
  const limit = [...policy.limits.values()].find(
    ({ keep, scope }) => keep && (scope === undefined || depthOf(scope) >= depthOf(change.scope)),
  );
  if (!limit) return;
  const role = joinRole({ role: limit.role, scope: change.scope });
  if (isBoundByKeep(authority, change, { email: ANYONE, role })) throw keptRole(role).refusal;
}

/** Gives the caller the first grant in a scope where nobody has one. Expired rows are removed first, in parts if need be. */
export function planCreate(planning: Planning, change: CreateChange): Outcome {
  const { copy, policy, authority } = planning;
  const { scope, first } = change;
  judge(authority, change, {});
  const { grants, isPartial, isTaken } = copy.scope(scope);
  if (isTaken || grants.some(({ hasEnded }) => !hasEnded) || policy.routes.reserves(scope))
    throw new HttpError(409, 'scope_in_use', `${scope} is in use.`);
  const expired = grants.flatMap(({ subject, role }) =>
    removeGrants(copy, { subject, reason: null }, [role]),
  );
  if (isPartial) return { result: { email: '', role: null, changed: false, isPartial }, steps: expired };
  const { result, steps } = planGrant(planning, first, 'self');
  return { result, steps: [...expired, marker('create', scope, null), ...steps] };
}

/** A marker is a log entry with a made-up role, by which the audit trail finds it under its scope. */
function marker(action: 'create' | 'clear', scope: string, reason: string | null): Step {
  return { action, subject: '', email: null, role: freshStartOf(scope), expiresAt: null, reason };
}
