// Everyone who is in a group, directly or through others.

import { quote } from '../errors.ts';
import { isAddress } from '../identity/address.ts';
import {
  type Directory,
  type DirectoryEntry,
  DirectoryRefusal,
  type GoogleGroup,
  isActive,
} from './directory.ts';
import { type Member, Roster } from './roster.ts';

export const GROUP_LIMITS = { linked: 2000, members: 200_000, nested: 2000 };
const MAX_NOTES = 20;

export interface GroupListing {
  readonly group: GoogleGroup;
  /** By subject. */
  readonly members: ReadonlyMap<string, Member>;
  /** What gives nobody access, though someone may expect it to. */
  readonly notes: readonly string[];
}

/** Throws unless it has read all that there is to read. A nested group that Google withholds is a note. */
export async function listAllMembers(directory: Directory, key: string): Promise<GroupListing> {
  const top = await readDirectMembers(directory, key);
  const roster = new Roster();
  const notes = new Set<string>();
  /** By ID, or failing that by address. Iteration reaches those that are added meanwhile. */
  const nested = new Map<string, string>([[top.group.id, '']]);
  let hasUnreadableGroup = false;

  for (const [id, name] of nested) {
    const entries = await (id === top.group.id
      ? Promise.resolve(top)
      : readDirectMembers(directory, id)
    ).then(
      (read) => read.entries,
      (error): DirectoryEntry[] => {
        if (!(error instanceof DirectoryRefusal) || error.status === 401) throw error;
        hasUnreadableGroup = true;
        notes.add(`The nested group ${quote(name)} cannot be read, and gives nobody access.`);
        return [];
      },
    );
    for (const { type, id, email = '', status } of entries) {
      if (type === 'USER' && !isActive(status)) roster.addInactive(email, id);
      if (status === 'SUSPENDED' || status === 'ARCHIVED') continue;
      if (type === 'GROUP') nested.set(id || email, email);
      else if (type === 'CUSTOMER')
        notes.add(
          'It includes everyone in the organization, which gives nobody access. Grant to the @domain.',
        );
      else if (type !== 'USER' || !isAddress(email) || !isActive(status))
        notes.add(
          `The member ${quote(email)} is left out: its address, type or status is not one that Rolegate knows.`,
        );
      else roster.addActive(email, id);
    }
    if (roster.size > GROUP_LIMITS.members) throw tooLarge(GROUP_LIMITS.members, 'members');
    if (nested.size - 1 > GROUP_LIMITS.nested) throw tooLarge(GROUP_LIMITS.nested, 'nested groups');
  }
  // An account that has lost its right meanwhile is refused everything, which says nothing of the nested groups.
  if (hasUnreadableGroup) await directory.group(top.group.id);
  const members = roster.finish((text) => notes.add(text));
  return { group: top.group, members, notes: [...notes].slice(0, MAX_NOTES) };
}

/** Someone who leaves between two pages shifts the rest, so a short list gets a second try. */
async function readDirectMembers(
  directory: Directory,
  key: string,
): Promise<{ group: GoogleGroup; entries: DirectoryEntry[] }> {
  for (let isFirst = true; ; isFirst = false) {
    const group = await directory.group(key);
    if (group.count > GROUP_LIMITS.members) throw tooLarge(GROUP_LIMITS.members, 'members');
    const entries = await directory.members(group);
    if (entries.length >= group.count) return { group, entries };
    if (!isFirst)
      throw new Error(
        `Google lists ${entries.length} of the ${group.count} members of ${group.addresses[0]}.`,
      );
  }
}

function tooLarge(limit: number, what: string): Error {
  return new Error(`It has over ${limit} ${what}. Link its parts, or grant to the @domain.`);
}
