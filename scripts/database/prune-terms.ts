// Deletes the terms of grants and blocks that are long gone. Terms outlive their row, so that a savePolicy or a restore
// cannot bring an ended grant back as a permanent one. Only `prune-audit` ends that protection.
import type { Database, TransactionLimits } from '../../shared/storage/database.ts';

/** A statement may read a whole large table, or wait for the lock behind an import. */
export const PRUNE_LIMITS: TransactionLimits = { statementMs: 600_000, idleMs: 5000 };
/** Role changes wait while a batch is deleted, so a batch is small. */
const TERMS_PER_BATCH = 1000;

/**
 * Whether the terms `t` are of a grant that ended by the time in $1, and has no row. An expiring grant must have been
 * swept, since a savePolicy also takes rows out for a moment. This reads the table and not the view of its rows: under
 * row-level security the view would be empty, while the table raises an error.
 */
const IS_OBSOLETE = `CASE WHEN t.expires_at IS NULL THEN t.granted_at <= $1 ELSE t.expires_at <= $1 AND t.swept END
  AND NOT EXISTS (SELECT FROM casbin
    WHERE rolegate_grantee(ptype, rule) COLLATE "C" = t.subject AND (rule ->> 1) COLLATE "C" = t.role OFFSET 0)`;

/**
 * The next batch after the key in $2 and $3. A grant is recent where the log has an entry for it after $1: its row was
 * still there then, so a stock enforcer or a dump from that time may hold it.
 */
const NEXT_BATCH = `
  WITH batch AS MATERIALIZED (
    SELECT subject, role FROM rolegate_terms t WHERE (subject, role) > ($2, $3) AND ${IS_OBSOLETE}
    ORDER BY subject, role LIMIT ${TERMS_PER_BATCH}
  )
  SELECT subject, role, (subject, role) IN (
    SELECT subject, role COLLATE "C" FROM rolegate_changes
    WHERE subject = ANY (ARRAY(SELECT DISTINCT subject FROM batch)) AND role IS NOT NULL AND at > $1) AS "isRecent"
  FROM batch ORDER BY subject, role`;

interface Key {
  readonly subject: string;
  readonly role: string;
}

/** Returns how many rows were deleted, or in a dry run would be. The search for them holds no lock. */
export async function pruneTerms(database: Database, cutoff: string, dryRun: boolean): Promise<number> {
  let total = 0;
  for (let after: Key | undefined = { subject: '', role: '' }; after; ) {
    const values: string[] = [cutoff, after.subject, after.role];
    const batch = await database.transaction(PRUNE_LIMITS, (query) =>
      query<Key & { isRecent: boolean }>(NEXT_BATCH, values),
    );
    const keys = batch.filter(({ isRecent }) => !isRecent);
    if (keys.length > 0) total += dryRun ? keys.length : await deleteTerms(database, cutoff, keys);
    after = batch[TERMS_PER_BATCH - 1];
  }
  return total;
}

/** The table's own trigger clears `has_terms` where the last row goes. */
function deleteTerms(database: Database, cutoff: string, keys: readonly Key[]): Promise<number> {
  return database.transaction(PRUNE_LIMITS, async (query) => {
    // The lock comes first, so that the next statement sees a grant that was made again meanwhile.
    await query('SET LOCAL enable_seqscan = off; SET LOCAL jit = off; SELECT rolegate_lock()');
    const deleted = await query(
      `DELETE FROM rolegate_terms t WHERE ctid = ANY (ARRAY(
         SELECT place FROM json_to_recordset($2) asked (subject text, role text),
         LATERAL (SELECT ctid FROM rolegate_terms WHERE subject = asked.subject AND role = asked.role OFFSET 0) found (place)))
       AND ${IS_OBSOLETE} RETURNING 1`,
      [cutoff, JSON.stringify(keys)],
    );
    return deleted.length;
  });
}
