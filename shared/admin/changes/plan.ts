// Planning turns a requested change into the rows to write and the answer to give, or else throws the refusal. It
// happens in memory, under the lock, one change after another. Each change is judged, and then applied to the working
// copy, so that the next change in the batch sees its effect.
import { judge } from './judge.ts';
import { type KeptRole, keptRolesAtRisk } from './last-holder.ts';
import { planGrant } from './plan-grant.ts';
import { planRevoke, planRevokeAll, planUnpin } from './plan-revoke.ts';
import { planClear, planCreate } from './plan-scope.ts';
import type { Outcome, Planning } from './planning.ts';
import { type Change, forOtherSpellings } from './request.ts';

export interface Planned extends Outcome {
  /** The roles that must still have a permanent holder once the steps are written. */
  readonly atRisk: readonly KeptRole[];
}

export function plan(planning: Planning, change: Change): Planned {
  const asked = outcomeOf(planning, change);
  const others = forOtherSpellings(change).flatMap((other) => outcomeOf(planning, other).steps);
  const result = others.length > 0 ? { ...asked.result, changed: true } : asked.result;
  const steps = [...asked.steps, ...others];
  return { result, steps, atRisk: keptRolesAtRisk(planning.policy, planning.authority, change, steps) };
}

function outcomeOf(planning: Planning, change: Change): Outcome {
  switch (change.action) {
    case 'grant':
    case 'block':
      return planGrant(planning, change);
    case 'revoke':
    case 'unblock':
      return planRevoke(planning, change);
    case 'revoke-all':
    case 'leave':
      return planRevokeAll(planning, change);
    case 'unpin':
      return planUnpin(planning, change);
    case 'sign-out':
    case 'revoke-link':
      // These change no grant. An extension makes each after the steps of the other changes, and completes the result.
      judge(planning.authority, change, {});
      return {
        result: { email: 'link' in change ? change.link : change.email, role: null, changed: false },
        steps: [],
      };
    case 'clear':
      return planClear(planning, change);
    case 'create':
      return planCreate(planning, change);
  }
}
