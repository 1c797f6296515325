// The way of every role change: judge it from memory, wait for its turn, and then under the lock read, plan and write.

import type { PolicyFile } from '../../access/rules.ts';
import { atIndex, ItemError } from '../../errors.ts';
import { NOBODY } from '../../identity/subject.ts';
import type { Database } from '../../storage/database.ts';
import { isConnectionLoss, type Query } from '../../storage/driver.ts';
import { isTimeout } from '../../storage/locks.ts';
import { readPrincipals } from '../../storage/principals.ts';
import { type Actor, callerOf, isGlobalAdmin } from './actor.ts';
import { judge } from './judge.ts';
import { keepingHolders } from './keepers.ts';
import { keepingAnAdmin, lastAdmin, mayEndAnAdmin } from './last-admin.ts';
import { CHANGE_TIMEOUTS, type Committed, takeLock } from './lock.ts';
import { type Planned, plan } from './plan.ts';
import { type Call, ChangeQueue } from './queue.ts';
import { listableScopes, withRemaining } from './remaining.ts';
import type { Change } from './request.ts';
import type { RoleChange } from './result.ts';
import { WorkingCopy } from './working-copy.ts';
import { write } from './write.ts';

export interface RoleStore {
  readonly database: Database;
  readonly policyFile: PolicyFile;
  readonly settings?: { readonly pinsAccounts: boolean };
}

const queues = new WeakMap<RoleStore, ChangeQueue>();

/** Commits the changes in their order, all or none. An error names its change. The caller then waits out the lease. */
export async function commitChanges(
  store: RoleStore,
  actor: Actor,
  changes: readonly Change[],
): Promise<Committed<RoleChange[]>> {
  for (const [index, change] of changes.entries()) atIndex(index, () => judge(actor.authority, change));
  const listable = listableScopes(actor.authority, changes);
  const queue = queues.get(store) ?? new ChangeQueue(store.database.size, (calls) => commit(store, calls));
  queues.set(store, queue);

  // A large clear takes a turn for each part.
  for (let removed = 0; ; ) {
    const committed = await new Promise<Committed<RoleChange[]>>((resolve, reject) =>
      queue.add({ actor, changes, listable, resolve, reject }),
    );
    const [first] = committed.result;
    if (first?.removed === undefined || changes.length > 1) return committed;
    removed += first.removed;
    if (!first.isPartial) return { ...committed, result: [{ ...first, removed, changed: removed > 0 }] };
  }
}

/** One call, or several of one change each, in one transaction. Nobody hears of it before the commit. */
async function commit(store: RoleStore, calls: readonly Call[]): Promise<void> {
  try {
    const settle = await store.database.transaction(CHANGE_TIMEOUTS, (query) => change(query, store, calls));
    settle();
  } catch (error) {
    // It may be one call's fault, and must then fail no other.
    if (calls.length > 1 && !isConnectionLoss(error) && !isTimeout(error))
      for (const call of calls) await commit(store, [call]);
    else for (const call of calls) call.reject(error);
  }
}

async function change(query: Query, store: RoleStore, calls: readonly Call[]): Promise<() => void> {
  const { actor } = calls[0] as Call;
  const waitMs = await takeLock(query, actor);
  // The wrapper decided from memory, which may be a lease behind a revoke of these very actors.
  const principalOf = await readPrincipals(
    query,
    store.policyFile,
    calls.map(({ actor }) => callerOf(actor.authority)?.person ?? NOBODY),
    store.settings?.pinsAccounts,
  );
  const { policy } = principalOf(NOBODY);
  const asked = calls.flatMap(({ changes }) => changes);
  const copy = await WorkingCopy.read(
    query,
    policy,
    asked,
    asked.length > 1 && !isGlobalAdmin(actor.authority),
  );

  const accepted: (Call & { planned: Planned[] })[] = [];
  const refused: [Call, unknown][] = [];
  for (const call of calls) {
    const claimed = call.actor.authority;
    const authority =
      claimed.kind === 'operator'
        ? claimed
        : { ...claimed, principal: principalOf(claimed.principal.person) };
    const planning = { copy, policy, authority };
    try {
      accepted.push({
        ...call,
        planned: call.changes.map((one, index) => atIndex(index, () => plan(planning, one))),
      });
    } catch (error) {
      if (calls.length === 1) throw error;
      refused.push([call, error]);
    }
  }

  const planned = accepted.flatMap((call) => call.planned);
  const writeAll = (): Promise<void> =>
    keepingHolders(query, planned, () => write(query, accepted, copy.mayWriteSets));
  const doubtful = planned.findLastIndex(({ steps }) => steps.some((step) => mayEndAnAdmin(policy, step)));
  const callers = accepted.flatMap(({ actor }) => callerOf(actor.authority)?.person ?? []);
  if (doubtful < 0) await writeAll();
  else await keepingAnAdmin(query, policy, writeAll, new ItemError(doubtful, lastAdmin()), callers);

  const results = await withRemaining(query, accepted, copy.hasGroups);
  return () => {
    for (const [index, { resolve }] of accepted.entries()) resolve({ result: results[index] ?? [], waitMs });
    for (const [{ reject }, error] of refused) reject(error);
  };
}
