// `rolegate prune-audit`: deletes what the database still stores about the time before a date. That is the old entries
// of the log, and the terms of grants that had ended by then.
import { MAX_SEGMENTS } from '../../shared/access/scope.ts';
import type { Database } from '../../shared/storage/database.ts';
import type { Query } from '../../shared/storage/driver.ts';
import { PRUNE_LIMITS, pruneTerms } from './prune-terms.ts';

/** Each transaction deletes at most this many entries, so that an interrupted run keeps its progress. */
const ENTRIES_PER_BATCH = 20_000;

/**
 * The entries up to the ID in $1 that must stay because an earlier entry stays, whose expiry is after the time in $2.
 * A grant's later entries stay, since a savePolicy goes by the log's last word on a grant. The later `create` and
 * `clear` entries of its scopes stay, since they hide the grant's entries from the next tenant.
 */
const DEPENDENT_ENTRIES = `
  WITH unexpired AS MATERIALIZED (
    SELECT subject, role, min(id) AS first FROM rolegate_changes WHERE id <= $1 AND expires_at > $2 GROUP BY 1, 2
  ), scopes AS (
    SELECT '*@' || rolegate_scope(role COLLATE "C", depth) AS role, min(first) AS first
    FROM unexpired, generate_series(1, ${MAX_SEGMENTS}) depth WHERE strpos(role, '@/') > 0 GROUP BY 1
  )
  SELECT id::float8 FROM rolegate_changes JOIN unexpired USING (subject, role)
  WHERE id > first AND id <= $1 AND (expires_at > $2) IS NOT TRUE
  UNION ALL
  SELECT id::float8 FROM rolegate_changes c JOIN scopes s ON c.role COLLATE "C" = s.role
  WHERE id > first AND id <= $1 AND action IN ('create', 'clear')`;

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
  /** How many entries were old enough, but were kept for a grant whose logged expiry is still ahead. */
  readonly unexpired: number;
  /** How many rows of `rolegate_terms` were deleted. */
  readonly terms: number;
}

export async function prune(database: Database, ageMs: number, options: PruneOptions): Promise<Pruned> {
  const query: Query = (text, values) => database.transaction(PRUNE_LIMITS, (run) => run(text, values));
  // Both times are text, since a Date would lose the microseconds.
  const [times] = (await query(
    "SELECT now()::text AS now, (now() - $1::float8 * interval '1 millisecond')::text AS cutoff",
    [ageMs],
  )) as [Times];
  const entries = await pruneLog(query, times, options);
  return { ...entries, terms: await pruneTerms(database, times.cutoff, options.dryRun === true) };
}

interface Times {
  readonly now: string;
  readonly cutoff: string;
}

/** Deletes the oldest entries first, and takes no lock that a change needs. */
async function pruneLog(
  query: Query,
  { now, cutoff }: Times,
  options: PruneOptions,
): Promise<Omit<Pruned, 'terms'>> {
  // Time never falls as the ID rises. The newest entry stays, since instances tell by it that they have missed nothing.
  const [{ first, old, published }] = (await query(
    `SELECT (SELECT min(id) FROM rolegate_changes)::float8 AS first, (SELECT last_change FROM rolegate_cursor)::float8 AS published,
       (SELECT id FROM rolegate_changes WHERE at <= $1
          AND id < (SELECT max(id) FROM rolegate_changes) ORDER BY at DESC, id DESC LIMIT 1)::float8 AS old`,
    [cutoff],
  )) as [{ first: number; old: number | null; published: number }];
  if (old === null) return { deleted: 0, unpublished: 0, unexpired: 0 };
  // The cursor of a set without a relay has never moved.
  const last = options.unpublished || published === 0 ? old : Math.min(old, published);
  const dependent = (await query<{ id: number }>(DEPENDENT_ENTRIES, [last, now])).map(({ id }) => id);

  const count = async (rows: string, values: readonly unknown[]): Promise<number> => {
    const counted = await query<{ count: number }>(
      `WITH rows AS (${rows}) SELECT count(*)::integer FROM rows`,
      values,
    );
    return counted[0]?.count ?? 0;
  };
  const range = 'FROM rolegate_changes WHERE id > $1 AND id <= $2';
  // An entry stays while its expiry is ahead: the rules on temporary access read such entries.
  const prunable = `${range} AND (expires_at > $3) IS NOT TRUE AND id NOT IN (SELECT unnest($4::bigint[]))`;
  const oldEnough = await count(`SELECT ${range}`, [first - 1, last]);
  let deleted = 0;
  for (let after = first - 1; after < last; after += ENTRIES_PER_BATCH) {
    const upTo = Math.min(after + ENTRIES_PER_BATCH, last);
    const rows = options.dryRun ? `SELECT ${prunable}` : `DELETE ${prunable} RETURNING 1`;
    deleted += await count(rows, [after, upTo, now, dependent.filter((id) => id > after && id <= upTo)]);
  }
  return {
    deleted,
    unpublished: await count(`SELECT ${range}`, [last, old]),
    unexpired: oldEnough - deleted,
  };
}
