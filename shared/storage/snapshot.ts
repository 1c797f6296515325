import { Policy } from '../access/policy.ts';
import type { PolicyFile, StoredRule } from '../access/rules.ts';
import { type HeldGrant, type Standing, standingOf } from '../access/standing.ts';
import type { Query } from './database.ts';

/** A place in one history of changes. */
export interface Position {
  readonly revision: number;
  readonly revisionId: string;
  readonly lastChange: number;
}

/** All of it is true of one moment, and that moment is after the query was sent. */
export interface Snapshot extends Position {
  readonly leaseMs: number;
  /** The database's clock. */
  readonly now: number;
  /** Subjects that changed since the known position. Null, for all, where it is far behind or in another history. */
  readonly changed: readonly string[] | null;
  /** Null where they are as at the known position. */
  readonly rules: readonly StoredRule[] | null;
  /** Of the subjects asked for. One without a grant is absent. */
  readonly grants: readonly HeldGrant[];
}

export type SnapshotReader = (known: Position | undefined, subjects: readonly string[]) => Promise<Snapshot>;

export function snapshotReader(query: Query): SnapshotReader {
  return async (known, subjects) => {
    const [{ snapshot }] = (await query('SELECT rolegate_snapshot($1, $2, $3) AS snapshot', [
      known?.lastChange,
      known?.revisionId,
      subjects,
    ])) as [{ snapshot: Snapshot }];
    return snapshot;
  };
}

/** Straight from Postgres, past every cache. */
export async function readStanding(
  query: Query,
  file: PolicyFile,
  subjects: readonly string[],
): Promise<Standing> {
  const snapshot = await snapshotReader(query)(undefined, subjects);
  const policy = await Policy.create(file, snapshot.rules ?? []);
  return standingOf({ ...snapshot, policy }, snapshot.grants, snapshot.now);
}
