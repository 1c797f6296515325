// Runs one sync of all linked Google Groups. Each group is first read completely (walk.ts) and then stored
// (store.ts). A group that cannot be read keeps its members, and does not hold up the other groups.
import pLimit from 'p-limit';
import type { Writer } from '../admin/changes/actor.ts';
import { waitOutLease } from '../admin/changes/lock.ts';
import { messageOf } from '../errors.ts';
import type { Database } from '../storage/database.ts';
import { Directory, type DirectoryAccess } from './directory.ts';
import { beginAttempt, type Progress, recordProblem, SyncConflict, storeListing } from './store.ts';
import { listAllMembers } from './walk.ts';

/** Reading several groups at once hides Google's latency. The limit bounds memory and the use of Google's quota. */
const CONCURRENT_GROUPS = 4;
/**
 * A group is tried this often when other syncs keep writing it first, so that competing syncs cannot loop forever.
 */
const MAX_ATTEMPTS = 4;

export interface Synced {
  readonly group: string;
  readonly joined: number;
  readonly left: number;
  readonly notes: readonly string[];
  /** This says why the group could not be read completely or stored. */
  readonly problem: string | null;
}

export interface SyncOptions {
  readonly database: Database;
  readonly directory: DirectoryAccess;
  readonly actor: Writer;
  /** The signal stops the reading from Google. The next sync starts with the groups that this sync did not reach. */
  readonly signal?: AbortSignal;
}

/** Syncs every linked group, and returns once every instance obeys the changes. */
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
  // The sync waits even if it changed nothing, because another sync may have committed the same changes a moment ago.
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
