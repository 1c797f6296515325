// `rolegate prune-audit`: deletes what the database still stores about the time before a date. That is the old entries
// of the log, and the terms of grants that had ended by then.
import type { Database } from '../../shared/storage/database.ts';
import type { Query } from '../../shared/storage/driver.ts';
import { PRUNE_LIMITS, pruneTerms } from './prune-terms.ts';

/** Each transaction deletes at most this many entries, so that an interrupted run keeps its progress. */
const ENTRIES_PER_BATCH = 20_000;

export interface PruneOptions {
  readonly dryRun?: boolean | undefined;
  /** Also deletes the entries that the relay has yet to publish. */
  readonly unpublished?: boolean | undefined;
}

export interface Pruned {
  /** How many entries were deleted. */
  readonly deleted: number;
  /** How many entries were old enough, but were kept for the relay. */
  readonly unpublished: number;
  /** How many rows of `rolegate_terms` were deleted, if any were. */
  readonly terms?: number;
}

export async function prune(database: Database, ageMs: number, options: PruneOptions): Promise<Pruned> {
  const query: Query = (text, values) => database.transaction(PRUNE_LIMITS, (run) => run(text, values));
  // The time is text, since a Date would lose the microseconds.
  const [{ cutoff }] = (await query(
    "SELECT (now() - $1::float8 * interval '1 millisecond')::text AS cutoff",
    [ageMs],
  )) as [{ cutoff: string }];
  const entries = await pruneLog(query, cutoff, options);
  const terms = await pruneTerms(database, cutoff, options.dryRun === true);
  return { ...entries, ...(terms > 0 && { terms }) };
}

/** Deletes the oldest entries first, and takes no lock that a change needs. */
async function pruneLog(query: Query, cutoff: string, options: PruneOptions): Promise<Omit<Pruned, 'terms'>> {
  // Time never falls as the ID rises. The newest entry stays, since instances tell by it that they have missed nothing.
  const [{ first, old, published }] = (await query(
    `SELECT (SELECT min(id) FROM rolegate_changes)::float8 AS first, (SELECT last_change FROM rolegate_cursor)::float8 AS published,
       (SELECT id FROM rolegate_changes WHERE at <= $1
          AND id < (SELECT max(id) FROM rolegate_changes) ORDER BY at DESC, id DESC LIMIT 1)::float8 AS old`,
    [cutoff],
  )) as [{ first: number; old: number | null; published: number }];
  if (old === null) return { deleted: 0, unpublished: 0 };
  // The cursor of a set without a relay has never moved.
  const last = options.unpublished || published === 0 ? old : Math.min(old, published);

  const count = async (rows: string, values: readonly unknown[]): Promise<number> => {
    const counted = await query<{ count: number }>(
      `WITH rows AS (${rows}) SELECT count(*)::integer FROM rows`,
      values,
    );
    return counted[0]?.count ?? 0;
  };
  const range = 'FROM rolegate_changes WHERE id > $1 AND id <= $2';
  let deleted = 0;
  for (let after = first - 1; after < last; after += ENTRIES_PER_BATCH) {
    const upTo = Math.min(after + ENTRIES_PER_BATCH, last);
    const rows = options.dryRun ? `SELECT ${range}` : `DELETE ${range} RETURNING 1`;
    deleted += await count(rows, [after, upTo]);
  }
  return {
    deleted,
    unpublished: await count(`SELECT ${range}`, [last, old]),
  };
}
