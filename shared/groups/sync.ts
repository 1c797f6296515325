// One sync: each linked group is read whole, and then stored. A group that fails is left as it was, and holds up no other.
import pLimit from 'p-limit';
import type { Writer } from '../admin/changes/actor.ts';
import { waitOutLease } from '../admin/changes/lock.ts';
import { messageOf } from '../errors.ts';
import type { Database } from '../storage/database.ts';
import { Directory, type DirectoryAccess } from './directory.ts';
import { beginAttempt, type Progress, recordProblem, SyncConflict, storeListing } from './store.ts';
import { listAllMembers } from './walk.ts';

const CONCURRENT_GROUPS = 4;
const MAX_ATTEMPTS = 4;

export interface Synced {
  readonly group: string;
  readonly joined: number;
  readonly left: number;
  readonly notes: readonly string[];
  /** Why it could not be read whole, or stored. */
  readonly problem: string | null;
}

export interface SyncOptions {
  readonly database: Database;
  readonly directory: DirectoryAccess;
  readonly actor: Writer;
  /** Ends the reading. The groups that were not reached go first next time. */
  readonly signal?: AbortSignal;
}

/** Returns once its changes are in force everywhere. */
export async function syncGroups(sync: SyncOptions): Promise<Synced[]> {
  const groups = await sync.database.query<{ subject: string }>(
    'SELECT subject FROM rolegate_groups ORDER BY tried_at NULLS FIRST',
  );
  const outcomes = await pLimit(CONCURRENT_GROUPS).map(groups, async ({ subject }) => {
    const progress = { joined: 0, left: 0, waitMs: 0 };
    const outcome = await syncGroup(sync, subject, progress).then(
      (notes) => ({ notes, problem: null }),
      (error) => ({ notes: [], problem: messageOf(error) }),
    );
    return { group: subject, ...progress, ...outcome };
  });
  // Also where nothing changed: another sync may have committed a moment ago.
  await waitOutLease(Math.max(0, ...outcomes.map(({ waitMs }) => waitMs)));
  return outcomes.map(({ waitMs: _, ...synced }) => synced).sort((a, b) => (a.group < b.group ? -1 : 1));
}

async function syncGroup(
  { database, directory, actor, signal }: SyncOptions,
  subject: string,
  progress: Progress,
): Promise<readonly string[]> {
  for (let tries = 1; ; tries++) {
    if (signal?.aborted) throw new Error('The sync ran out of time before it came to this group.');
    const attempt = await beginAttempt(database, subject);
    if (!attempt) return [];
    try {
      const listing = await listAllMembers(new Directory(directory, signal), attempt.key);
      await storeListing(database, actor, attempt, listing, progress);
      return listing.notes;
    } catch (cause) {
      if (cause instanceof SyncConflict && tries < MAX_ATTEMPTS) continue;
      const problem = signal?.aborted
        ? 'The sync ran out of time while it read this group.'
        : messageOf(cause);
      await recordProblem(database, attempt, problem);
      throw new Error(problem);
    }
  }
}
