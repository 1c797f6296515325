// What a snapshot says of each subject, and how that adds up for one person.

import { BLOCK } from '../access/block.ts';
import { type GrantSet, grantSetOf } from '../access/grant-set.ts';
import type { Principal } from '../access/principal.ts';
import type { Moment } from '../clock.ts';
import { kindOf, type Person } from '../identity/subject.ts';
import type { Snapshot } from './snapshot.ts';

/** Of an address, a domain, an account or a group. */
export interface Entry {
  readonly held: GrantSet;
  /** When its grants were read. */
  readonly read: Moment;
  /** The groups that list it. */
  readonly groups?: readonly string[] | undefined;
  /** The same as one text, which is quicker to compare. */
  readonly groupsKey?: string | undefined;
  readonly pin?: string | undefined;
  /** For a group: from then on its members count for nothing, unless it has been synced. */
  readonly until?: number;
}

export type EffectiveGrants = Pick<Principal, 'person' | 'grantSets' | 'pin'>;

/** For each subject that has been answered, and each of their groups. `atHand` has those that the request called so. */
export function entriesIn(
  { grants, ties }: Pick<Snapshot, 'grants' | 'ties'>,
  subjects: readonly string[],
  read: Moment,
  atHand: ReadonlyMap<string, Entry> = new Map(),
): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const [index, rows] of grants.entries()) {
    const subject = subjects[index] as string;
    if (!ties && kindOf(subject) === 'account') continue;
    const block = ties?.blocks[subject];
    const known = rows
      ? { held: grantSetOf(subject, block === undefined ? rows : [[BLOCK, block]]), read }
      : (atHand.get(subject) as Entry);
    const groups = ties?.memberships[subject];
    entries.set(subject, {
      held: known.held,
      read: known.read,
      groups,
      groupsKey: groups?.join(),
      pin: ties?.pins[subject],
    });
    for (const name of groups?.filter((one) => !entries.has(one)) ?? []) {
      const sent = ties?.groups[name];
      const group = sent
        ? { held: grantSetOf(name, sent.grants), read, until: sent.until }
        : atHand.get(name);
      // A member's row may have outlived its group, as during a restore.
      entries.set(name, group ?? { held: grantSetOf(name, []), read, until: 0 });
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
  let listed: Entry | undefined;
  // Without groups and pins, nothing depends on the account, and it has no entry.
  for (const subject of [person.address, person.domain, usesGroupsOrPins && person.account]) {
    if (!subject) continue;
    const entry = find(subject);
    if (!entry) return undefined;
    grantSets.push(entry.held);
    pin ??= entry.pin;
    // Most groups list someone by both their address and their account.
    if (!entry.groups || entry.groupsKey === listed?.groupsKey) continue;
    const walked = listed && new Set(listed.groups);
    for (const name of entry.groups) {
      if (walked?.has(name)) continue;
      const group = find(name, subject);
      if (!group) return undefined;
      if ((group.until ?? 0) > now) grantSets.push(group.held);
    }
    listed = entry;
  }
  return { person, grantSets, pin };
}
