// Everyone who is in a group, directly or through others.

import { quote } from '../errors.ts';
import { isAddress } from '../identity/address.ts';
import { type Directory, type GoogleGroup, isActive, type Listed, Refused } from './directory.ts';
import { type Member, Roster } from './roster.ts';

export const GROUP_LIMITS = { linked: 2000, members: 200_000, nested: 2000 };
const MOST_NOTES = 20;

export interface Reading {
  readonly group: GoogleGroup;
  /** By subject. */
  readonly members: ReadonlyMap<string, Member>;
  /** What gives nobody access, though someone may expect it to. */
  readonly notes: readonly string[];
}

/** Throws unless it has read all that there is to read. A nested group that Google withholds is a note. */
export async function walk(directory: Directory, key: string): Promise<Reading> {
  const top = await readWhole(directory, key);
  const roster = new Roster();
  const notes = new Set<string>();
  /** By ID, or failing that by address. Iteration reaches those that are added meanwhile. */
  const nested = new Map<string, string>([[top.group.id, '']]);
  let hasWithheld = false;

  for (const [id, name] of nested) {
    const listed = await (id === top.group.id ? Promise.resolve(top) : readWhole(directory, id)).then(
      (read) => read.listed,
      (error): Listed[] => {
        if (!(error instanceof Refused) || error.status === 401) throw error;
        hasWithheld = true;
        notes.add(`The nested group ${quote(name)} cannot be read, and gives nobody access.`);
        return [];
      },
    );
    for (const { type, id, email = '', status } of listed) {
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
  if (hasWithheld) await directory.group(top.group.id);
  const members = roster.finish((text) => notes.add(text));
  return { group: top.group, members, notes: [...notes].slice(0, MOST_NOTES) };
}

/** Someone who leaves between two pages shifts the rest, so a short list gets a second try. */
async function readWhole(
  directory: Directory,
  key: string,
): Promise<{ group: GoogleGroup; listed: Listed[] }> {
  for (let isFirst = true; ; isFirst = false) {
    const group = await directory.group(key);
    if (group.count > GROUP_LIMITS.members) throw tooLarge(GROUP_LIMITS.members, 'members');
    const listed = await directory.members(group);
    if (listed.length >= group.count) return { group, listed };
    if (!isFirst)
      throw new Error(
        `Google lists ${listed.length} of the ${group.count} members of ${group.addresses[0]}.`,
      );
  }
}

function tooLarge(limit: number, what: string): Error {
  return new Error(`It has over ${limit} ${what}. Link its parts, or grant to the @domain.`);
}
