// What a restore, or SQL, can leave wrong in Rolegate's own rows. `doctor` tells of each, and `migrate` mends it.
import { QUEUE_SLOTS } from '../../shared/admin/changes/lock.ts';
import type { Query } from '../../shared/storage/driver.ts';

export interface Repair {
  readonly fault: string;
  /** An SQL condition. */
  readonly isNeeded: string;
  readonly mend: string;
}

const REPAIRS: readonly Repair[] = [
  {
    fault: 'rolegate_integrity does not say whether there should be terms',
    isNeeded:
      'NOT EXISTS (SELECT FROM rolegate_integrity WHERE has_terms OR NOT EXISTS (SELECT FROM rolegate_terms))',
    // Where the log knows of an expiry, an empty table may have lost it.
    mend: `INSERT INTO rolegate_integrity (has_terms)
      SELECT EXISTS (SELECT FROM rolegate_terms) OR EXISTS (SELECT FROM rolegate_changes WHERE expires_at IS NOT NULL)
      ON CONFLICT (one_row) DO UPDATE SET has_terms = true`,
  },
  {
    fault: 'rolegate_state is behind the log, so role changes fail',
    isNeeded: `NOT EXISTS (
      SELECT FROM rolegate_state WHERE last_change >= (SELECT coalesce(max(id), 0) FROM rolegate_changes))`,
    // Under a new revision ID, and with no trust in the log so far, instances drop all that they have.
    mend: `INSERT INTO rolegate_state DEFAULT VALUES ON CONFLICT DO NOTHING;
      UPDATE rolegate_state s SET last_change = c.id, revision = greatest(s.revision, c.revision),
        revised_at = greatest(s.revised_at, c.at), revision_id = DEFAULT, revised_in = DEFAULT
      FROM (SELECT * FROM rolegate_changes ORDER BY id DESC LIMIT 1) c;
      UPDATE rolegate_integrity SET log_intact_after = (SELECT last_change FROM rolegate_state)`,
  },
  {
    fault: 'rolegate_turns has no rows, so actors do not take turns',
    isNeeded: 'NOT EXISTS (SELECT FROM rolegate_turns)',
    mend: `INSERT INTO rolegate_turns SELECT generate_series(0, ${QUEUE_SLOTS - 1})`,
  },
  {
    fault: 'rolegate_lease has no row',
    isNeeded: 'NOT EXISTS (SELECT FROM rolegate_lease)',
    mend: 'INSERT INTO rolegate_lease DEFAULT VALUES',
  },
  {
    fault: 'rolegate_cursor is missing or ahead of the log, so the relay passes changes over',
    isNeeded:
      'NOT EXISTS (SELECT FROM rolegate_cursor c, rolegate_state s WHERE c.last_change <= s.last_change)',
    mend: 'INSERT INTO rolegate_cursor DEFAULT VALUES ON CONFLICT (one_row) DO UPDATE SET last_change = 0',
  },
  {
    fault: 'casbin_id_seq is behind the IDs in the table, or has been set to its end, so grants fail',
    isNeeded: `EXISTS (SELECT FROM casbin_id_seq, (SELECT greatest(max(id), 0) AS id FROM casbin) newest
      WHERE last_value + is_called::integer <= id OR (last_value = 2147483647 AND id < last_value))`,
    mend: "SELECT setval('casbin_id_seq', greatest(max(id), 1)) FROM casbin",
  },
];

/** In the order in which they are to be made. */
export async function neededRepairs(query: Query): Promise<Repair[]> {
  const needed: Repair[] = [];
  for (const repair of REPAIRS)
    if ((await query(`SELECT WHERE ${repair.isNeeded}`)).length > 0) needed.push(repair);
  return needed;
}

/** While writers are kept out. Each is judged after the ones before it have been made. */
export async function repair(query: Query, notice: (text: string) => void): Promise<void> {
  for (const { fault, isNeeded, mend } of REPAIRS) {
    if ((await query(`SELECT WHERE ${isNeeded}`)).length === 0) continue;
    notice(`Mending: ${fault}.`);
    await query(mend);
  }
}
