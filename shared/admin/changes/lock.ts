// The one lock that orders all changes, and the wait that follows a commit.

import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { TransactionLimits } from '../../storage/database.ts';
import type { Query } from '../../storage/driver.ts';
import { takeLocks } from '../../storage/locks.ts';
import { type Actor, isGlobalAdmin, type Writer } from './actor.ts';

/** A role change may have to queue behind an import. */
export const CHANGE_TIMEOUTS: TransactionLimits = { statementMs: 20_000, idleMs: 5000 };
/** As many as rolegate_turns has rows. */
export const QUEUE_SLOTS = 1024;

export interface Committed<T> {
  readonly result: T;
  /** How long after the commit an instance may still not know of it. */
  readonly waitMs: number;
}

/** Takes the lock in the actor's turn, sweeps some expired grants, and returns how long to wait after the commit. */
export function takeLock(query: Query, actor: Actor): Promise<number> {
  return takeTurn(
    query,
    actor,
    isGlobalAdmin(actor.authority),
    actor.authority.kind === 'function' ? 'rolegate_sweep_scoped()' : 'rolegate_sweep(false)',
  );
}

/** The same for a writer that has no rights on grants, and waits as a tenant does. */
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

/** For the log, until the transaction ends. */
export async function setActor(query: Query, name: string): Promise<void> {
  await query("SELECT set_config('rolegate.actor', $1, true)", [name]);
}

/** Call after the commit. When it returns, every lease that began before the commit has ended. */
export async function waitOutLease(waitMs: number): Promise<void> {
  // The margin covers clocks that run at different rates; the loop covers timers that fire early.
  const end = performance.now() + waitMs * 1.002;
  while (performance.now() < end) await setTimeout(Math.ceil(end - performance.now()));
}
