// Joins write.ts and last-holder.ts: writes the planned changes, unless a role would lose its last permanent holder.

import { BLOCK } from '../../access/block.ts';
import { ItemError } from '../../errors.ts';
import type { Query } from '../../storage/driver.ts';
import { callerOf } from './actor.ts';
import { type KeptRole, keepingHolders } from './last-holder.ts';
import { MAX_CHANGES, MAX_KEPT_ROLES, tooManyKeptRoles } from './limits.ts';
import type { Planned } from './plan.ts';
import type { Call } from './queue.ts';
import { type Step, type WrittenCall, write } from './write.ts';

export type PlannedCall = Call & { readonly planned: readonly Planned[] };

export async function writeKeepingHolders(
  query: Query,
  calls: readonly PlannedCall[],
  mayWriteSets: boolean,
): Promise<void> {
  const changes = calls.flatMap(({ planned }) => planned);
  const kept = keptRolesOf(changes);
  if (kept.length > MAX_KEPT_ROLES) throw tooManyKeptRoles();
  const callers = calls.flatMap(({ actor }) => callerOf(actor.authority)?.person ?? []);
  const attempt = (written: readonly WrittenCall[]): Promise<void> =>
    keepingHolders(query, kept, () => write(query, written, mayWriteSets), { callers });

  // A refused call can be sent again and again, so it must not hold the lock while thousands of rows are written and
  // rolled back. A large call is therefore tried first with only the steps that can cause that refusal.
  if (kept.length > 0 && changes.flatMap(({ steps }) => steps).length > MAX_CHANGES) {
    const roles = new Set([BLOCK, ...kept.flatMap((role) => role.roles)]);
    const narrow = ({ steps }: Planned): { steps: Step[] } => ({
      steps: steps.filter(({ action, role }) => action === 'unpin' || roles.has(role)),
    });
    await query('SAVEPOINT trial');
    await attempt(calls.map(({ actor, planned }) => ({ actor, planned: planned.map(narrow) })));
    await query('ROLLBACK TO trial');
  }
  await attempt(calls);
}

/** Lists each role at risk once. If the role loses its last holder, the last change that put it at risk gets the blame. */
function keptRolesOf(changes: readonly Planned[]): KeptRole[] {
  const kept = new Map<string, KeptRole>();
  for (const [index, { atRisk }] of changes.entries())
    for (const role of atRisk)
      kept.set(role.roles.join('\0'), { ...role, refusal: new ItemError(index, role.refusal) });
  return [...kept.values()];
}
