// What each change comes to, worked out in memory and in order. Each is judged before it alters the copy.

import { mayEndAKeeper } from './keepers.ts';
import { planGrant } from './plan-grant.ts';
import { planRevoke, planRevokeAll, planUnpin } from './plan-revoke.ts';
import { planClear, planCreate } from './plan-scope.ts';
import type { Outcome, Planning } from './planning.ts';
import type { Change } from './request.ts';

export interface Planned extends Outcome {
  /** The granted roles that it must leave a lasting holder. */
  readonly atRisk: readonly string[];
}

export function plan(planning: Planning, change: Change): Planned {
  const { result, steps } = outcomeOf(planning, change);
  const bound = change.action === 'clear' ? [] : steps;
  const atRisk = bound.filter((step) => mayEndAKeeper(planning.authority, step)).map(({ role }) => role);
  return { result, steps, atRisk };
}

function outcomeOf(planning: Planning, change: Change): Outcome {
  if (change.action === 'clear') return planClear(planning, change);
  if (change.action === 'create') return planCreate(planning, change);
  if (change.action === 'unpin') return planUnpin(planning, change);
  if ('expiresAt' in change) return planGrant(planning, change);
  return change.action === 'revoke-all' ? planRevokeAll(planning, change) : planRevoke(planning, change);
}
