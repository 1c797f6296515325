// One sync: each linked group is read whole, and then stored. A group that fails is left as it was, and holds up no other.
import pLimit from 'p-limit';
import type { Writer } from '../admin/changes/actor.ts';
import { waitOutLease } from '../admin/changes/lock.ts';
import { messageOf } from '../errors.ts';
import type { Database } from '../storage/database.ts';
import { Directory, type DirectoryAccess } from './directory.ts';
import { claim, noteProblem, Overtaken, type Progress, store } from './store.ts';
import { walk } from './walk.ts';

const AT_A_TIME = 4;
const TRIES_WHEN_OVERTAKEN = 4;

export interface Synced {
  readonly group: string;
  readonly joined: number;
  readonly left: number;
  readonly notes: readonly string[];
  /** Why it could not be read whole, or stored. */
  readonly problem: string | null;
}

export interface Sync {
  readonly database: Database;
  readonly directory: DirectoryAccess;
  readonly actor: Writer;
  /** Ends the reading. The groups that were not reached go first next time. */
  readonly signal?: AbortSignal;
}

/** Returns once its changes are in force everywhere. */
export async function syncGroups(sync: Sync): Promise<Synced[]> {
  const groups = await sync.database.query<{ subject: string }>(
    'SELECT subject FROM rolegate_groups ORDER BY tried_at NULLS FIRST',
  );
  const outcomes = await pLimit(AT_A_TIME).map(groups, async ({ subject }) => {
    const progress = { joined: 0, left: 0, waitMs: 0 };
    const end = await syncGroup(sync, subject, progress).then(
      (notes) => ({ notes, problem: null }),
      (error) => ({ notes: [], problem: messageOf(error) }),
    );
    return { group: subject, ...progress, ...end };
  });
  // Also where nothing changed: another sync may have committed a moment ago.
  await waitOutLease(Math.max(0, ...outcomes.map(({ waitMs }) => waitMs)));
  return outcomes.map(({ waitMs: _, ...one }) => one).sort((a, b) => (a.group < b.group ? -1 : 1));
}

async function syncGroup(
  { database, directory, actor, signal }: Sync,
  subject: string,
  progress: Progress,
): Promise<readonly string[]> {
  for (let tries = 1; ; tries++) {
    if (signal?.aborted) throw new Error('The sync ran out of time before it came to this group.');
    const claimed = await claim(database, subject);
    if (!claimed) return [];
    try {
      const reading = await walk(new Directory(directory, signal), claimed.key);
      await store(database, actor, claimed, reading, progress);
      return reading.notes;
    } catch (cause) {
      if (cause instanceof Overtaken && tries < TRIES_WHEN_OVERTAKEN) continue;
      const problem = signal?.aborted
        ? 'The sync ran out of time while it read this group.'
        : messageOf(cause);
      await noteProblem(database, claimed, problem);
      throw new Error(problem);
    }
  }
}
