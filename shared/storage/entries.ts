// Turns a snapshot into one entry for each subject, and collects the entries that apply to one person.

import { BLOCK } from '../access/block.ts';
import { type GrantSet, grantSetOf } from '../access/grant-set.ts';
import type { Principal } from '../access/principal.ts';
import type { Moment } from '../clock.ts';
import { kindOf, type Person } from '../identity/subject.ts';
import type { Snapshot } from './snapshot.ts';

/** What is known about one subject: an address, a domain, an account or a group. */
export interface Entry {
  readonly grantSet: GrantSet;
  /** When its grants were read. */
  readonly readAt: Moment;
  /** The groups that have this subject as a member. */
  readonly groups?: readonly string[] | undefined;
  /** The same groups joined into one string, which is quicker to compare. */
  readonly groupsKey?: string | undefined;
  /** For an address, the account that it is pinned to. */
  readonly pin?: string | undefined;
  /** For a group, the time at which its members lose its grants, unless the group is synced with Google again. */
  readonly until?: number;
}

export type EffectiveGrants = Pick<Principal, 'person' | 'grantSets' | 'pin'>;

/**
 * Returns an entry for each subject that the snapshot answers, and for each of their groups. `cached` must hold the
 * entries that the query declared as cached, because the snapshot leaves out their grants.
 */
export function entriesIn(
  { grants, ties }: Pick<Snapshot, 'grants' | 'ties'>,
  subjects: readonly string[],
  readAt: Moment,
  cached: ReadonlyMap<string, Entry> = new Map(),
): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const [index, rows] of grants.entries()) {
    const subject = subjects[index] as string;
    if (!ties && kindOf(subject) === 'account') continue;
    const block = ties?.blocks[subject];
    const known = rows
      ? { grantSet: grantSetOf(subject, block === undefined ? rows : [[BLOCK, block]]), readAt }
      : (cached.get(subject) as Entry);
    const groups = ties?.memberships[subject];
    entries.set(subject, {
      grantSet: known.grantSet,
      readAt: known.readAt,
      groups,
      groupsKey: groups?.join(),
      pin: ties?.pins[subject],
    });
    for (const name of groups?.filter((group) => !entries.has(group)) ?? []) {
      const sent = ties?.groups[name];
      const group = sent
        ? { grantSet: grantSetOf(name, sent.grants), readAt, until: sent.until }
        : cached.get(name);
      // A member's row may have outlived its group, as during a restore.
      entries.set(name, group ?? { grantSet: grantSetOf(name, []), readAt, until: 0 });
    }
  }
  return entries;
}

/**
 * Returns the grant sets that apply to a person at `now`, or undefined if an entry is missing. When `find` is asked for
 * a group, it also gets the member that led to the group.
 */
export function effectiveGrants(
  person: Person,
  usesGroupsOrPins: boolean,
  now: number,
  find: (subject: string, member?: string) => Entry | undefined,
): EffectiveGrants | undefined {
  const grantSets: GrantSet[] = [];
  let pin: string | undefined;
  let previous: Entry | undefined;
  // Without groups and pins, nothing depends on the account, and it has no entry.
  for (const subject of [person.address, person.domain, usesGroupsOrPins && person.account]) {
    if (!subject) continue;
    const entry = find(subject);
    if (!entry) return undefined;
    grantSets.push(entry.grantSet);
    pin ??= entry.pin;
    // Most groups list a person by both address and account, so the account's groups can usually be skipped.
    if (!entry.groups || entry.groupsKey === previous?.groupsKey) continue;
    const alreadyAdded = previous && new Set(previous.groups);
    for (const name of entry.groups) {
      if (alreadyAdded?.has(name)) continue;
      const group = find(name, subject);
      if (!group) return undefined;
      if ((group.until ?? 0) > now) grantSets.push(group.grantSet);
    }
    previous = entry;
  }
  return { person, grantSets, pin };
}
