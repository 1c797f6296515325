import { BLOCK } from '../../shared/access/block.ts';
import type { Policy } from '../../shared/access/policy.ts';
import { adminRoles } from '../../shared/admin/changes/last-holder.ts';
import { type Committed, waitOutLease } from '../../shared/admin/changes/lock.ts';
import { messageOf } from '../../shared/errors.ts';
import type { Query } from '../../shared/storage/driver.ts';
import { commitWanted, IMPORT_LIMITS, type Planned, PROGRESS_EVERY, planAhead, type Run } from './plan.ts';
import { WANTED_COLUMNS } from './stage.ts';

const BATCH_SIZE = 2500;
const DROP_REVOKED = `DELETE FROM wanted w WHERE was_in_force AND role <> '${BLOCK}'
  AND (SELECT true FROM rolegate_grants g WHERE g.subject = w.subject AND g.role = w.role LIMIT 1) IS NULL`;

/**
 * Commits what `staging` holds a batch at a time, on another connection, so that other changes pass between
 * two batches. Its own transaction stays open, since behind a pooler no temporary table outlives one. A grant
 * that was in force when the run began, and is revoked or expires meanwhile, does not come back.
 */
export async function writeInBatches(staging: Query, run: Run, policy: Policy): Promise<Committed<Planned>> {
  const planned = await planAhead(staging, policy);
  // Wherever a run stops, nobody has a grant without the block that the file gives them, and an admin is left.
  await staging(
    `DECLARE to_write NO SCROLL CURSOR FOR SELECT w.*, p.in_force AS was_in_force FROM wanted w JOIN planned p USING (subject, role)
     ORDER BY CASE WHEN role = '${BLOCK}' THEN CASE WHEN EXISTS (
         SELECT FROM rolegate_grants g WHERE g.subject = w.subject AND g.role = ANY ($1)) THEN 2 ELSE 0 END
       WHEN role = ANY ($1) AND p.expires_at IS NULL THEN 1 ELSE 3 END, subject, role`,
    [adminRoles(policy)],
  );
  // A batch may have to queue for the lock.
  await staging(`SET LOCAL idle_in_transaction_session_timeout = ${IMPORT_LIMITS.statementMs}`);
  const total = planned.added + planned.updated;
  const sum = { added: 0, updated: 0, madeLasting: 0 };
  let waitMs = 0;
  let done = 0;
  try {
    // Also with nothing to write, for the wait: an interrupted run's last batch may not be in force yet.
    do {
      const batch = await commitBatch(run, await staging(`FETCH ${BATCH_SIZE} FROM to_write`));
      waitMs = Math.max(waitMs, batch.waitMs);
      for (const key of ['added', 'updated', 'madeLasting'] as const) sum[key] += batch.result[key];
      done = Math.min(done + BATCH_SIZE, total);
      if (done < total && (done === BATCH_SIZE || done % PROGRESS_EVERY === 0))
        run.notice(`Committed ${done} of ${total}… If this stops, the same command writes the rest.`);
    } while (done < total);
  } catch (cause) {
    await waitOutLease(waitMs);
    const state = `At least ${done} of ${total} grants are written. The same command writes the rest.`;
    throw new Error(`${messageOf(cause)}\n${state}`, { cause });
  }
  return { result: sum, waitMs };
}

function commitBatch(run: Run, rows: unknown[]): Promise<Committed<Planned>> {
  return run.database.transaction(IMPORT_LIMITS, async (query) => {
    // The tables grow with each batch, so none may be read whole, nor by a plan that was made while it was small.
    await query('SET LOCAL jit = off; SET LOCAL plan_cache_mode = force_custom_plan');
    await query('SET LOCAL seq_page_cost = 100');
    await query(
      `CREATE TEMPORARY TABLE wanted ON COMMIT DROP AS SELECT * FROM json_to_recordset($1) AS batch (${WANTED_COLUMNS}, was_in_force boolean)`,
      [JSON.stringify(rows)],
    );
    return commitWanted(query, run, DROP_REVOKED);
  });
}
