// Lets an optional feature, such as API keys, do its own work in the transaction of a role change. This folder then
// needs no knowledge of that feature, and a function that does not use it does not have it in its bundle.
import type { Policy } from '../../access/policy.ts';
import type { Principal } from '../../access/principal.ts';
import { atIndex } from '../../errors.ts';
import type { Person } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import type { Actor } from './actor.ts';
import type { Change } from './request.ts';
import type { RoleChange } from './result.ts';

/** One call, as it stands under the lock. */
export interface LockedCall {
  readonly query: Query;
  readonly policy: Policy;
  /** The actor, with their grants as they are now. */
  readonly actor: Actor;
  readonly changes: readonly Change[];
  /** Reads someone else's grants. */
  readonly readPrincipal: (person: Person) => Promise<Principal>;
}

/**
 * Runs around `makeChanges`, which judges, plans and writes the call's changes and returns their results. If the
 * extension throws, before or afterwards, nothing is changed.
 */
export type Extension = (call: LockedCall, makeChanges: () => Promise<RoleChange[]>) => Promise<RoleChange[]>;

/** The first extension is the outermost. */
export function runExtended(
  [first, ...rest]: readonly Extension[],
  call: LockedCall,
  makeChanges: () => Promise<RoleChange[]>,
): Promise<RoleChange[]> {
  return first ? first(call, () => runExtended(rest, call, makeChanges)) : makeChanges();
}

/** Returns an extension that calls `finish` after the writing, for each change in turn, and adds to its result. */
export function afterEachChange(
  finish: (change: Change, call: LockedCall) => Promise<Partial<RoleChange> | undefined>,
): Extension {
  return async (call, makeChanges) => {
    const results = await makeChanges();
    for (const [index, change] of call.changes.entries()) {
      const more = await finish(change, call).catch((error) => atIndex(index, () => rethrow(error)));
      results[index] = { ...(results[index] as RoleChange), ...more };
    }
    return results;
  };
}

function rethrow(error: unknown): never {
  throw error;
}
