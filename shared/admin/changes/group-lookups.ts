// What some changes need to know of groups and pins. A project that uses neither is asked nothing.

import { badRequest } from '../../errors.ts';
import { domainSubjectOf, groupAddressIn, kindOf, printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';

/** For each of the subjects that is a linked group's name or one of its addresses, with `group:` or without: that name. */
export async function groupsNamed(query: Query, subjects: readonly string[]): Promise<Map<string, string>> {
  if (subjects.length === 0) return new Map();
  const rows = await query<{ asked: string; subject: string }>(
    `SELECT asked, subject FROM ROWS FROM (unnest($1::text[]), unnest($2::text[])) given (asked, address), LATERAL (
       SELECT subject FROM rolegate_groups WHERE subject = asked OR addresses @> ARRAY[address]
       ORDER BY subject = asked DESC LIMIT 1) linked`,
    [subjects, subjects.map(groupAddressIn)],
  );
  return new Map(rows.map(({ asked, subject }) => [asked, subject]));
}

/** For a new grant. `named` is what `groupsNamed` has for the grantee. */
export function requireGroupName(grantee: string, named: string | undefined): void {
  if (kindOf(grantee) === 'group' && named === undefined)
    throw badRequest(
      'unknown_group',
      `${grantee} is not linked. An admin links it with: rolegate groups add ${groupAddressIn(grantee)}`,
    );
  if (named !== undefined && named !== grantee)
    throw badRequest(
      'invalid_address',
      `${grantee} is ${kindOf(grantee) === 'group' ? 'linked under another name' : 'a group, which nobody signs in as'}. Write ${named} for its members.`,
    );
}

/** For each address, all whose grants may count for the person: their addresses, the domains of those, and their groups. */
export async function granteesBehind(
  query: Query,
  addresses: readonly string[],
): Promise<Map<string, string[]>> {
  if (addresses.length === 0) return new Map();
  const rows = await query<{ asked: string; own: string[]; groups: string[] }>(
    `SELECT asked, to_json(rolegate_addresses_of(asked)) AS own,
       to_json(ARRAY(SELECT unnest(rolegate_groups_of(one)) FROM unnest(rolegate_addresses_of(asked)) one)) AS groups
     FROM unnest($1::text[]) asked`,
    [addresses],
  );
  return new Map(
    rows.map(({ asked, own, groups }) => [
      asked,
      [...new Set([...own, ...own.map(domainSubjectOf), ...groups])],
    ]),
  );
}

/** For each address, the groups that list it or its account, and the one that it names, which a revoke may have meant. */
export async function groupsOf(query: Query, addresses: readonly string[]): Promise<Map<string, string[]>> {
  if (addresses.length === 0) return new Map();
  const rows = await query<{ asked: string; groups: string[] }>(
    `SELECT asked, to_json(ARRAY(SELECT unnest(rolegate_groups_of(asked)) UNION
       SELECT subject FROM rolegate_groups WHERE subject = '${printSubject('group', '')}' || asked OR addresses @> ARRAY[asked] ORDER BY 1)) AS groups
     FROM unnest($1::text[]) asked`,
    [addresses],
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
