// Sends the query that checks the revision and reads subjects' grants, and describes its answer, the snapshot. The SQL
// is `rolegate_read_callers` in migrations/current/6-reading.sql.
import type { GrantRow } from '../access/grant-set.ts';
import type { StoredRule } from '../access/stored-rules.ts';
import type { Database } from './database.ts';
import type { Query } from './driver.ts';

/** Once a query has read this many grants, it starts on no further subject. This bounds its time and its size. */
const GRANTS_PER_QUERY = 5000;

/** A position in the change log. */
export interface Position {
  readonly revision: number;
  /** A random ID. It tells apart two revisions that have the same number, as after a restore. */
  readonly revisionId: string;
  /** The ID of the last row in the log. */
  readonly lastChange: number;
}

interface SnapshotRequest {
  /** The position of the previous check. */
  readonly known?: Position | undefined;
  /** Asks for the rules even where the log shows no change to them. */
  readonly withRules?: boolean;
  readonly subjects: readonly string[];
  /** For each subject, whether the instance has cached its grants as of the known position. */
  readonly cached?: readonly boolean[];
  /** The groups whose grants the instance has cached as of the known position. */
  readonly groups?: readonly string[];
  /** The hashes of secrets to look up as well. Only ../secrets/ asks for any. */
  readonly secretHashes?: readonly string[];
}

/** A row of `rolegate_secrets`, which ../secrets/ reads. */
export interface StoredSecret {
  readonly kind: string;
  readonly subject: string;
  readonly details: unknown;
  readonly expiresAt: number | null;
}

/**
 * What affects the answered subjects besides their own grants. Times are milliseconds since 1970, by the database's
 * clock.
 */
interface GroupsAndPins {
  /** For each address or account, the groups that it is a member of. */
  readonly memberships: Readonly<Record<string, readonly string[]>>;
  /** Those groups that are not cached or have changed. Members have a group's grants up to the time `until`. */
  readonly groups: Readonly<Record<string, { readonly until: number; readonly grants: readonly GrantRow[] }>>;
  /** For each address, the account that it is pinned to. */
  readonly pins: Readonly<Record<string, string>>;
  /** For each account, when the longest block on any of its known addresses ends. Null means a permanent block. */
  readonly blocks: Readonly<Record<string, number | null>>;
}

/** The state of the database at one moment, which is after the query was sent. */
export interface Snapshot extends Position {
  readonly leaseMs: number;
  /** The database's clock. */
  readonly now: number;
  /**
   * False if the isolation level is stricter than READ COMMITTED. A table that has just been rewritten may then look
   * empty.
   */
  readonly isExact: boolean;
  /**
   * The subjects that changed since the known position. Null means that any may have changed: the log cannot tell, or
   * the known position is too far behind.
   */
  readonly changed: readonly string[] | null;
  /** The rules in the `casbin` table. Null means that they have not changed since the known position. */
  readonly rules: readonly StoredRule[] | null;
  /**
   * The grants of each subject, in the order asked, or null for a cached subject that has not changed. The list may end
   * early, but never before the third subject, so that one caller's address, domain and account always fit.
   */
  readonly grants: readonly (readonly GrantRow[] | null)[];
  /** Null if no group is linked and pinning is off. A caller's account then affects nothing. */
  readonly ties: GroupsAndPins | null;
  /** The secrets that were asked for and exist, by their hash. */
  readonly secrets?: Readonly<Record<string, StoredSecret>>;
  /** Set with `secrets`. These are the subjects that `grants` is for: those asked for, and then the secrets' holders. */
  readonly subjects?: readonly string[];
}

export type SnapshotReader = (request: SnapshotRequest) => Promise<Snapshot>;

interface ReaderOptions {
  readonly withPins?: boolean | undefined;
  /** Lifts `GRANTS_PER_QUERY`, so that the list of grants never ends early. */
  readonly readsAllSubjects?: boolean;
}

export function snapshotReader(
  query: Query,
  { withPins = false, readsAllSubjects }: ReaderOptions = {},
): SnapshotReader {
  return async ({ known, withRules = false, subjects, cached, groups = [], secretHashes }) => {
    // Every argument has an explicit type, so Postgres cannot prefer someone else's function of the same name.
    const parameters = `$1::bigint, $2::pg_catalog.uuid, $3::boolean, $4::pg_catalog.text[], $5::boolean[], $6::integer,
      $7::pg_catalog.text[], $8::boolean`;
    const limit = readsAllSubjects ? null : GRANTS_PER_QUERY;
    const values = [
      known?.lastChange,
      known?.revisionId,
      withRules,
      subjects,
      cached,
      limit,
      groups,
      withPins,
    ];
    const [{ snapshot, ...found }] = (await (secretHashes
      ? query(`SELECT * FROM rolegate_read_secrets(${parameters}, $9::pg_catalog.text[])`, [
          ...values,
          secretHashes,
        ])
      : query(`SELECT rolegate_read_callers(${parameters}) AS snapshot`, values))) as [
      { snapshot: Snapshot },
    ];
    return { ...snapshot, ...found };
  };
}

/**
 * Returns a reader that needs only one round trip. If the server's default isolation level turns out to be too strict,
 * the reader uses a READ COMMITTED transaction from then on.
 */
export function quickReader({ call, query }: Database, options?: ReaderOptions): SnapshotReader {
  let isQuick = true;
  return async (request) => {
    const snapshot = isQuick ? await snapshotReader(call, options)(request) : undefined;
    isQuick = snapshot?.isExact === true;
    return snapshot?.isExact ? snapshot : snapshotReader(query, options)(request);
  };
}
