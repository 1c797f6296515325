// The path of every role change, and the place to start reading this folder:
//
//   1. Judge the change by the caller's cached grants (judge.ts).
//   2. Wait for one of this instance's database connections (queue.ts).
//   3. Take the one lock that puts all changes in order (lock.ts).
//   4. Read the callers' grants again, and the grants that the changes concern (working-copy.ts).
//   5. Judge each change again, and work out what to write (plan.ts).
//   6. Write it, unless a role would lose its last holder (guarded-write.ts).
//   7. Look up what access a revoked person still has (remaining.ts, made-keys.ts), and commit.
//
// An optional feature can add its own work around steps 5 to 7 (extension.ts).
//
// The command `rolegate import` writes its rows by SQL of its own, but takes the same lock and asks the same rules.
//
// ../../storage/freshness.ts explains subject, pin, principal and lease. This folder also uses these words:
//
//   grant      A role that a subject has been given. `editor@/clients/acme` is the role `editor` with a scope.
//   scope      The path at and below which a grant counts. A grant without a scope is global.
//   tenant     The widest scope that a grant lies in, such as one customer's workspace.
//   function   A deployed HTTP function, unless it says SQL. A project's function that has the option `manages` gets an
//              object named `access`, through which its handler changes grants (../manages/).
//   rule       A line of the policy. A rule for `any` is for every signed-in caller, and an `own` rule is for the owner
//              of the thing in the path. A granting role is a role whose rules let its holder give roles to others.
//   group      A Google Group that an admin has linked. A scheduled job, the group sync, copies its members to Postgres.
//   the log    The table `rolegate_changes`. Instances learn of changes from it, and it is also the audit trail.
//
// Grants are rows in Casbin's table `casbin`. The view `rolegate_grant_rows` shows them all, and `rolegate_grants` only
// those that have not expired. People and other programs may also write that table by plain SQL, so a stored row can be
// malformed. In queries, `OFFSET 0` keeps Postgres from merging a subquery into a join that would miss its index.

import type { Policy } from '../../access/policy.ts';
import type { PolicyFile } from '../../access/rules.ts';
import { atIndex, Unavailable } from '../../errors.ts';
import { NOBODY } from '../../identity/subject.ts';
import type { Database } from '../../storage/database.ts';
import { isConnectionLoss, type Query } from '../../storage/driver.ts';
import { isTimeout } from '../../storage/locks.ts';
import { readPrincipal, readPrincipals } from '../../storage/principals.ts';
import { type Actor, callerOf } from './actor.ts';
import { type Extension, type LockedCall, runExtended } from './extension.ts';
import { type PlannedCall, writeKeepingHolders } from './guarded-write.ts';
import { judge } from './judge.ts';
import { CHANGE_TIMEOUTS, type Committed, takeLock } from './lock.ts';
import { withMadeKeys } from './made-keys.ts';
import { plan } from './plan.ts';
import { type Call, ChangeQueue } from './queue.ts';
import { relevanceOf } from './relevance.ts';
import { listableScopes, withRemaining } from './remaining.ts';
import type { Change } from './request.ts';
import type { RoleChange } from './result.ts';
import { WorkingCopy } from './working-copy.ts';

export interface RoleStore {
  readonly database: Database;
  readonly policyFile: PolicyFile;
  readonly settings?: { readonly pinsAccounts: boolean };
}

const queues = new WeakMap<RoleStore, ChangeQueue>();

/**
 * Commits the changes in their order, all or none. An error says which change it is about. The changes are in force
 * everywhere only after the caller has passed the result's `waitMs` to `waitOutLease`.
 */
export async function commitChanges(
  store: RoleStore,
  actor: Actor,
  changes: readonly Change[],
  extensions: readonly Extension[] = [],
): Promise<Committed<RoleChange[]>> {
  for (const [index, change] of changes.entries()) atIndex(index, () => judge(actor.authority, change));
  const listable = listableScopes(actor.authority, changes);
  const queue = queues.get(store) ?? new ChangeQueue(store.database.size, (calls) => commit(store, calls));
  queues.set(store, queue);

  // A very large scope is emptied in several transactions, so that other changes get the lock in between.
  for (let removed = 0; ; ) {
    const committed = await new Promise<Committed<RoleChange[]>>((resolve, reject) =>
      queue.add({ actor, changes, extensions, listable, resolve, reject }),
    );
    const [first] = committed.result;
    removed += first?.removed ?? 0;
    if (first?.isPartial) continue;
    if (first?.removed === undefined || changes.length > 1) return committed;
    return { ...committed, result: [{ ...first, removed, changed: removed > 0 }] };
  }
}

/** Makes one call, or several small ones that the queue has joined, in one transaction. No call is answered before the commit. */
async function commit(store: RoleStore, calls: readonly Call[]): Promise<void> {
  const { actor } = calls[0] as Call;
  let lockedAt: number | undefined;
  try {
    const answer = await store.database.transaction(CHANGE_TIMEOUTS, async (query) => {
      const waitMs = await takeLock(query, actor);
      lockedAt = performance.now();
      return makeCalls(query, store, calls, waitMs);
    });
    answer();
  } catch (error) {
    if (calls.length === 1 && lockedAt !== undefined && !(error instanceof Unavailable))
      queues.get(store)?.pauseAfterRefusal(actor, performance.now() - lockedAt);
    // The error may be one call's fault, and must not fail the others. So each is tried again alone.
    if (calls.length > 1 && !isConnectionLoss(error) && !isTimeout(error))
      for (const call of calls) await commit(store, [call]);
    else for (const call of calls) call.reject(error);
  }
}

/** Runs steps 4 to 7, and returns the function that answers the calls. */
async function makeCalls(
  query: Query,
  store: RoleStore,
  queued: readonly Call[],
  waitMs: number,
): Promise<() => void> {
  // The cached grants may be up to one lease old, and these very callers may have been revoked since.
  const people = queued.flatMap(({ actor }) => callerOf(actor.authority)?.person ?? []);
  const principalOf = await readPrincipals(
    query,
    store.policyFile,
    people,
    store.settings?.pinsAccounts,
    relevanceOf(queued),
  );
  const { policy } = principalOf(NOBODY);
  const calls = queued.map((call): Call => {
    const { authority } = call.actor;
    if (authority.kind === 'operator') return call;
    const principal = principalOf(authority.principal.person);
    return { ...call, actor: { ...call.actor, authority: { ...authority, principal } } };
  });

  const [only] = calls;
  // The queue never joins a call that has extensions with another.
  if (only && only.extensions.length > 0) {
    const locked: LockedCall = {
      query,
      policy,
      actor: only.actor,
      changes: only.changes,
      readPrincipal: (person) => readPrincipal(query, store.policyFile, person, store.settings?.pinsAccounts),
    };
    const result = await runExtended(
      only.extensions,
      locked,
      async () => (await planAndWrite(query, policy, calls)).accepted.get(only) ?? [],
    );
    return () => only.resolve({ result, waitMs });
  }
  const { accepted, refused } = await planAndWrite(query, policy, calls);
  return () => {
    for (const [{ resolve }, result] of accepted) resolve({ result, waitMs });
    for (const [{ reject }, error] of refused) reject(error);
  };
}

/** Returns each call's results or its refusal. If there is only one call, its refusal is thrown. */
async function planAndWrite(
  query: Query,
  policy: Policy,
  calls: readonly Call[],
): Promise<{ accepted: Map<Call, RoleChange[]>; refused: Map<Call, unknown> }> {
  const copy = await WorkingCopy.read(query, policy, calls);
  const plans = new Map<Call, PlannedCall>();
  const refused = new Map<Call, unknown>();
  for (const call of calls) {
    const planning = { copy, policy, authority: call.actor.authority };
    try {
      const planned = call.changes.map((change, index) => atIndex(index, () => plan(planning, change)));
      plans.set(call, { ...call, planned });
    } catch (error) {
      if (calls.length === 1) throw error;
      refused.set(call, error);
    }
  }
  await writeKeepingHolders(query, [...plans.values()], copy.mayWriteSets);
  const results = await withRemaining(query, [...plans.values()], copy.hasGroups);
  const accepted = new Map<Call, RoleChange[]>();
  for (const [index, call] of [...plans.keys()].entries())
    accepted.set(call, await withMadeKeys(query, policy, call, results[index] ?? []));
  return { accepted, refused };
}
