import type { Actor } from '../../shared/admin/changes/actor.ts';
import { CHANGE_TIMEOUTS, setActor, takeLock, waitOutLease } from '../../shared/admin/changes/lock.ts';
import type { Database } from '../../shared/storage/database.ts';

export const MAX_LEASE_MS = 30_000;

export interface Lease {
  readonly leaseMs: number;
  /** What role calls wait. Longer than the lease until a longer one before it has been waited out. */
  readonly waitMs: number;
}

const COLUMNS = 'lease_ms AS "leaseMs", wait_ms AS "waitMs"';

export async function readLease(database: Database): Promise<Lease> {
  const [lease] = (await database.query(`SELECT ${COLUMNS} FROM rolegate_lease`)) as [Lease];
  return lease;
}

/** Returns once no instance can still hold a longer lease. Cut off before that, it leaves writers waiting longer. */
export async function setLease(
  database: Database,
  leaseMs: number,
  actor: Actor,
  onWait: (waitMs: number) => void,
): Promise<Lease> {
  const [{ waitMs, revision }] = (await database.transaction(CHANGE_TIMEOUTS, async (query) => {
    await takeLock(query, actor);
    await setActor(query, actor.name);
    return query(`UPDATE rolegate_lease SET lease_ms = $1 RETURNING ${COLUMNS}, revision`, [leaseMs]);
  })) as [Lease & { revision: string }];
  if (waitMs > leaseMs) {
    onWait(waitMs);
    await waitOutLease(waitMs);
    // Not if the lease has changed again meanwhile: instances may have been handed a long one since.
    await database.transaction(CHANGE_TIMEOUTS, async (query) => {
      await takeLock(query, actor);
      await query('UPDATE rolegate_lease SET wait_ms = lease_ms WHERE revision = $1', [revision]);
    });
  }
  return readLease(database);
}
