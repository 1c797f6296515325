import { ANYONE } from '../../access/role-changes.ts';
import { joinRole, splitRole } from '../../access/scope.ts';
import { HttpError } from '../../errors.ts';
import { freshStartOf } from '../lists/audit.ts';
import { callerOf } from './actor.ts';
import { judge } from './judge.ts';
import { isBoundByKeep, keptRole } from './last-holder.ts';
import { planGrant } from './plan-grant.ts';
import { asJudged, remove } from './plan-revoke.ts';
import type { Outcome, Planning } from './planning.ts';
import type { ClearChange, CreateChange } from './request.ts';
import type { Step } from './write.ts';

/** Removes everyone's grants at and below a scope, or as many as were read. Ended ones go too, or a successor would see them expire. */
export function planClear(planning: Planning, change: ClearChange): Outcome {
  const { copy } = planning;
  const principal = callerOf(planning.authority);
  const { scope, reason } = change;
  const { held, isPartial } = copy.heldAt(scope);
  const roles = new Set(held.flatMap(({ role, hasEnded }) => (hasEnded ? [] : role)));
  judge(planning.authority, change, { roles: [...roles].map((role) => asJudged(role, scope)) });
  if (isPartial) refuseUnlessExemptFromKeep(planning, change);
  // The caller's own come last, so that they may go on, also after a failure.
  const isOwn = ({ subject, role }: (typeof held)[number]): boolean =>
    splitRole(role).scope === scope && principal?.grantSets.some((one) => one.subject === subject) === true;
  // And one in force stays until the last part, or the name could be taken in between, and its new holder cleared.
  const staying = held.findLast(({ hasEnded }) => !hasEnded);
  const going = isPartial ? held.filter((one) => !isOwn(one) && one !== staying) : held;
  const removed = going.filter(({ hasEnded }) => !hasEnded).length;
  const steps = going.flatMap(({ subject, role }) => remove(copy, { subject, reason }, [role]));
  return {
    result: { email: '', role: null, changed: removed > 0, removed, ...(isPartial && { isPartial }) },
    steps: isPartial ? steps : [...steps, freshStart('clear', scope, reason)],
  };
}

/** Earlier parts of a large clear cannot be rolled back, so `keep` has to refuse it before the first part. */
function refuseUnlessExemptFromKeep({ policy, authority }: Planning, change: ClearChange): void {
  const limit = [...policy.limits.values()].find(({ keep }) => keep);
  if (!limit) return;
  const role = joinRole({ role: limit.role, scope: change.scope });
  if (isBoundByKeep(authority, change, { email: ANYONE, role })) throw keptRole(role).refusal;
}

export function planCreate(planning: Planning, change: CreateChange): Outcome {
  const { copy, policy } = planning;
  const { scope, first } = change;
  judge(planning.authority, change, {});
  const { held, isPartial } = copy.heldAt(scope);
  if (isPartial || held.some(({ hasEnded }) => !hasEnded) || policy.routes.reserves(scope))
    throw new HttpError(409, 'scope_in_use', `${scope} is in use.`);
  const ended = held.flatMap(({ subject, role }) => remove(copy, { subject, reason: null }, [role]));
  const { result, steps } = planGrant(planning, first);
  return { result, steps: [...ended, freshStart('create', scope, null), ...steps] };
}

function freshStart(action: 'create' | 'clear', scope: string, reason: string | null): Step {
  return { action, subject: '', email: null, role: freshStartOf(scope), expiresAt: null, reason };
}
