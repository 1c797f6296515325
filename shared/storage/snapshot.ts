import type { GrantRow } from '../access/grant-set.ts';
import type { StoredRule } from '../access/stored-rules.ts';
import type { Database } from './database.ts';
import type { Query } from './driver.ts';

/** A query takes on no further subject once it has read so many, which bounds its time and its answer. */
const GRANTS_PER_QUERY = 5000;

/** A place in one history of changes. */
export interface Position {
  readonly revision: number;
  readonly revisionId: string;
  readonly lastChange: number;
}

interface SnapshotRequest {
  readonly known?: Position | undefined;
  /** Asks for the rules even where the log shows no change to them. */
  readonly withRules?: boolean;
  readonly subjects: readonly string[];
  /** For each subject, whether its grants at the known position are at hand. */
  readonly cached?: readonly boolean[];
  /** Likewise, the groups whose grants are. */
  readonly groups?: readonly string[];
}

/** What counts for the subjects that were answered, beside their own grants. Times are as in a `GrantRow`. */
interface GroupsAndPins {
  /** For an address or an account, the groups that list it. */
  readonly memberships: Readonly<Record<string, readonly string[]>>;
  /** Those of them that are not at hand, or have changed. Their members count `until` then. */
  readonly groups: Readonly<Record<string, { readonly until: number; readonly grants: readonly GrantRow[] }>>;
  /** For an address, its account. */
  readonly pins: Readonly<Record<string, string>>;
  /** For an account, the end of the longest block on an address at which it is known. */
  readonly blocks: Readonly<Record<string, number | null>>;
}

/** All of it is true of one moment, and that moment is after the query was sent. */
export interface Snapshot extends Position {
  readonly leaseMs: number;
  /** The database's clock. */
  readonly now: number;
  /** False under a stricter isolation level, where a table that has just been rewritten may look empty. */
  readonly isExact: boolean;
  /** Subjects that changed since the known position. Null, for all, where the log cannot tell or is far ahead. */
  readonly changed: readonly string[] | null;
  /** Null where they are as at the known position. */
  readonly rules: readonly StoredRule[] | null;
  /**
   * Each subject's, in their order; null for a cached one that has not changed. The list may end early,
   * but never before the third subject, so that one caller always fits.
   */
  readonly grants: readonly (readonly GrantRow[] | null)[];
  /** Null where no group is linked and pinning is off, so that an account tells nothing. */
  readonly ties: GroupsAndPins | null;
}

export type SnapshotReader = (request: SnapshotRequest) => Promise<Snapshot>;

interface ReaderOptions {
  readonly withPins?: boolean | undefined;
  /** The list never ends early. */
  readonly readsAllSubjects?: boolean;
}

export function snapshotReader(
  query: Query,
  { withPins = false, readsAllSubjects }: ReaderOptions = {},
): SnapshotReader {
  return async ({ known, withRules = false, subjects, cached, groups = [] }) => {
    // With every type given, no function of the same name that someone else has made can fit better.
    const [{ snapshot }] = (await query(
      `SELECT rolegate_read_callers($1::bigint, $2::pg_catalog.uuid, $3::boolean, $4::pg_catalog.text[], $5::boolean[],
         $6::integer, $7::pg_catalog.text[], $8::boolean) AS snapshot`,
      [
        known?.lastChange,
        known?.revisionId,
        withRules,
        subjects,
        cached,
        readsAllSubjects ? null : GRANTS_PER_QUERY,
        groups,
        withPins,
      ],
    )) as [{ snapshot: Snapshot }];
    return snapshot;
  };
}

/** In one round trip, unless the server's default isolation level turns out to need a transaction of Rolegate's own. */
export function quickReader({ call, query }: Database, options?: ReaderOptions): SnapshotReader {
  let isQuick = true;
  return async (request) => {
    const snapshot = isQuick ? await snapshotReader(call, options)(request) : undefined;
    isQuick = snapshot?.isExact === true;
    return snapshot?.isExact ? snapshot : snapshotReader(query, options)(request);
  };
}
