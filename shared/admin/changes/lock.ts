// Every change takes one lock in Postgres, so changes commit in a single order. After the commit, the writer waits for one
// lease, which is how long an instance may go on using the grants that it has cached. That wait is what makes a revoke hold
// on every instance by the time it is answered.
import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { TransactionLimits } from '../../storage/database.ts';
import type { Query } from '../../storage/driver.ts';
import { takeLocks } from '../../storage/locks.ts';
import { type Actor, isGlobalAdmin, type Writer } from './actor.ts';

export const CHANGE_TIMEOUTS: TransactionLimits = {
  /** This is long because a change may have to wait behind an import. It also limits the wait in queue.ts. */
  statementMs: 20_000,
  /** This frees the lock if an instance freezes while it holds it. */
  idleMs: 5000,
};
/**
 * Each actor's name is hashed to one of the rows of `rolegate_turns`, and their changes first queue on that row. So one
 * actor has only one change waiting for the lock itself, however many instances they call. Two actors who share a row
 * merely share their turns. This is the number of rows, which `migrate` makes.
 */
export const QUEUE_SLOTS = 1024;

export interface Committed<T> {
  readonly result: T;
  /** For how long after the commit some instance may still decide without knowing of it. */
  readonly waitMs: number;
}

/**
 * Takes the lock, and returns how long to wait after the commit. It also sweeps, which deletes the rows of some expired grants.
 * A project's function may sweep only scoped ones.
 */
export function takeLock(query: Query, actor: Actor): Promise<number> {
  return takeTurn(
    query,
    actor,
    isGlobalAdmin(actor.authority),
    actor.authority.kind === 'function' ? 'rolegate_sweep_scoped()' : 'rolegate_sweep(false)',
  );
}

/** Takes the lock for a writer that has no privilege to sweep, such as the group sync. It waits in line as a tenant does. */
export function takeLockOnly(query: Query, actor: Writer): Promise<number> {
  return takeTurn(query, actor, false, 'NULL');
}

async function takeTurn(query: Query, actor: Writer, goesFirst: boolean, sweep: string): Promise<number> {
  const slot = createHash('sha256').update(actor.name).digest().readUInt32BE() % QUEUE_SLOTS;
  const rows = await takeLocks(
    query,
    `SET LOCAL rolegate.turn = ${slot}; SET LOCAL rolegate.goes_first = ${goesFirst ? 'on' : 'off'};
     SELECT rolegate_lock() AS "waitMs", ${sweep}`,
    actor.onWait,
  );
  return (rows as [{ waitMs: number }])[0].waitMs;
}

/** Tells the triggers whose name to put in the audit log, for the rest of the transaction. */
export async function setActor(query: Query, name: string): Promise<void> {
  await query("SELECT set_config('rolegate.actor', $1, true)", [name]);
}

/** Call this after the commit. When it returns, every lease that began before the commit has ended. */
export async function waitOutLease(waitMs: number): Promise<void> {
  // The margin allows for clocks that run at slightly different rates. The loop allows for timers that fire early.
  const end = performance.now() + waitMs * 1.002;
  while (performance.now() < end) await setTimeout(Math.ceil(end - performance.now()));
}
