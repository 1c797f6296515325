// What a snapshot says of each subject, and how that adds up for one person.

import { BLOCK } from '../access/block.ts';
import { type GrantSet, grantSetOf } from '../access/grant-set.ts';
import type { Principal } from '../access/principal.ts';
import type { Moment } from '../clock.ts';
import { kindOf, type Person } from '../identity/subject.ts';
import type { Snapshot } from './snapshot.ts';

/** Of an address, a domain, an account or a group. */
export interface Entry {
  readonly grantSet: GrantSet;
  /** When its grants were read. */
  readonly readAt: Moment;
  /** The groups that list it. */
  readonly groups?: readonly string[] | undefined;
  /** The same as one text, which is quicker to compare. */
  readonly groupsKey?: string | undefined;
  readonly pin?: string | undefined;
  /** For a group: from then on its members count for nothing, unless it has been synced. */
  readonly until?: number;
}

export type EffectiveGrants = Pick<Principal, 'person' | 'grantSets' | 'pin'>;

/** For each subject that has been answered, and each of their groups. `cached` has those that the request called so. */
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

/** One person's share at `now`, or undefined where an entry is missing. `find` also hears whose group it is asked for. */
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
    // Most groups list someone by both their address and their account.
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
