// What role changes need to know about linked Google Groups and pinned accounts. Each function skips its query if it
// is given nothing to look up, so a project that uses neither feature pays nothing.
import { badRequest } from '../../errors.ts';
import { domainSubjectOf, groupAddressIn, kindOf, printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';

/** An SQL pattern for LIKE that matches every group's subject. */
export const EVERY_GROUP = printSubject('group', '%');

/**
 * A group keeps the name under which it was linked, even after Google has renamed it. This maps each subject that
 * refers to a linked group, by any of its addresses and with or without `group:`, to that name.
 */
export async function linkedGroupNames(
  query: Query,
  subjects: readonly string[],
): Promise<Map<string, string>> {
  if (subjects.length === 0) return new Map();
  const rows = await query<{ asked: string; subject: string }>(
    `SELECT asked, subject FROM ROWS FROM (unnest($1::text[]), unnest($2::text[])) given (asked, address), LATERAL (
       SELECT subject FROM rolegate_groups WHERE subject = asked OR addresses @> ARRAY[address]
       ORDER BY subject = asked DESC LIMIT 1) linked`,
    [subjects, subjects.map(groupAddressIn)],
  );
  return new Map(rows.map(({ asked, subject }) => [asked, subject]));
}

/**
 * Refuses a group that is not linked, and a linked group that is written in any way other than its linked name. Such a
 * grant would reach no member. `linkedName` comes from `linkedGroupNames`.
 */
export function requireGroupName(grantee: string, linkedName: string | undefined): void {
  const isGroup = kindOf(grantee) === 'group';
  if (isGroup && linkedName === undefined)
    throw badRequest(
      'unknown_group',
      `${grantee} is not linked. An admin links it with: rolegate groups add ${groupAddressIn(grantee)}`,
    );
  if (linkedName !== undefined && linkedName !== grantee)
    throw badRequest(
      'invalid_address',
      `${grantee} is ${isGroup ? 'linked under another name' : 'a group, which nobody signs in as'}. Write ${linkedName} for its members.`,
    );
}

/** The subjects whose grants may count for the person at one address. */
export interface PersonSubjects {
  /** The address, the other addresses of its Google account, their domains, and the groups that list any of them. */
  readonly subjects: readonly string[];
  /** True if a pin or a group's list tells which account uses the address. If not, a group may list them under an alias. */
  readonly hasKnownAccount: boolean;
}

export async function subjectsOfPeople(
  query: Query,
  addresses: readonly string[],
): Promise<Map<string, PersonSubjects>> {
  if (addresses.length === 0) return new Map();
  const rows = await query<{ asked: string; known: string[]; groups: string[] }>(
    `SELECT asked, to_json(known) AS known, to_json(ARRAY(SELECT unnest(rolegate_groups_of(address)) FROM unnest(known) address)) AS groups
     FROM unnest($1::text[]) asked, rolegate_addresses_of(asked) known`,
    [[...new Set(addresses)]],
  );
  return new Map(
    rows.map(({ asked, known, groups }) => [
      asked,
      {
        subjects: [...new Set([...known, ...known.map(domainSubjectOf), ...groups])],
        // The list starts with the address itself. A known account adds all its addresses, this one included.
        hasKnownAccount: known.length > 1,
      },
    ]),
  );
}

/** Returns each role that some group holds anywhere, without its scope. */
export async function rolesOfAllGroups(query: Query): Promise<string[]> {
  const rows = await query<{ role: string }>(
    `SELECT DISTINCT split_part(role, '@', 1) AS role FROM rolegate_grants WHERE subject LIKE '${EVERY_GROUP}'`,
  );
  return rows.map(({ role }) => role);
}

/** For each address, returns the groups that list it or its account. If the address is a group's own, that group is included. */
export async function groupsOf(query: Query, addresses: readonly string[]): Promise<Map<string, string[]>> {
  if (addresses.length === 0) return new Map();
  const rows = await query<{ asked: string; groups: string[] }>(
    `SELECT asked, to_json(ARRAY(SELECT unnest(rolegate_groups_of(asked)) UNION
       SELECT subject FROM rolegate_groups WHERE subject = as_group OR addresses @> ARRAY[asked] ORDER BY 1)) AS groups
     FROM ROWS FROM (unnest($1::text[]), unnest($2::text[])) given (asked, as_group)`,
    [addresses, addresses.map((address) => printSubject('group', address))],
  );
  return new Map(rows.map(({ asked, groups }) => [asked, groups]));
}

export async function pinnedAmong(query: Query, addresses: readonly string[]): Promise<Set<string>> {
  if (addresses.length === 0) return new Set();
  const rows = await query<{ subject: string }>(
    'SELECT subject FROM rolegate_pins WHERE subject = ANY ($1)',
    [addresses],
  );
  return new Set(rows.map(({ subject }) => subject));
}
