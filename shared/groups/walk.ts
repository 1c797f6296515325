// Finds everyone who is in a Google Group, directly or through nested groups. A sync stores the result only if this
// walk has finished, so a failure here never removes a member.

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

/**
 * These limits keep a sync within its function's time and memory.
 * - `linked` is the number of groups that a project may link.
 * - `members` is the number of people in one linked group, including its nested groups.
 * - `nested` is the number of groups within one linked group.
 */
export const GROUP_LIMITS = { linked: 2000, members: 200_000, nested: 2000 };
/** Notes are stored in the group's row and shown in lists, so their number is bounded. */
const MAX_NOTES = 20;

export interface GroupListing {
  readonly group: GoogleGroup;
  /** The keys are the members' subjects. */
  readonly members: ReadonlyMap<string, Member>;
  /** The notes describe entries that give less access than someone may expect. */
  readonly notes: readonly string[];
}

/**
 * Throws unless every list was read completely. The exception is a nested group that Google refuses or cannot find,
 * which is skipped with a note.
 */
export async function listAllMembers(directory: Directory, key: string): Promise<GroupListing> {
  const top = await readDirectMembers(directory, key);
  const roster = new Roster();
  const notes = new Set<string>();
  // This maps each group's ID, or its address if it has no ID, to its name for a note. The loop also visits the
  // groups that it adds, and visits each only once, so a cycle of groups ends.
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
  // If the sync's account has lost its permission meanwhile, Google refuses every group. Asking for the top group
  // again then throws, so that the members of the nested groups are not removed by mistake.
  if (hasUnreadableGroup) await directory.group(top.group.id);
  const members = roster.finish((text) => notes.add(text));
  return { group: top.group, members, notes: [...notes].slice(0, MAX_NOTES) };
}

/**
 * Reads a group and its direct members. A member who leaves between two pages shifts the later pages, which hides
 * another member. So a list that is shorter than Google's count is read a second time.
 */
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
