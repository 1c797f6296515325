// Lists the linked Google Groups and their members, as the last sync stored them. Nothing here calls Google.
import { badRequest, quote } from '../../errors.ts';
import { subjectOf } from '../../identity/address.ts';
import { groupAddressIn, printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { Conditions, type Page, type PageRequest, parseKey, toPage } from './paging.ts';

/**
 * `doctor` fails once a group's last sync is this old. A dozen syncs have then been missed, and 23 hours are left
 * before the members lose the group's roles.
 */
export const LATE_SYNC_MS = 3_600_000;

export interface LinkedGroup {
  /** Grants name the group by this subject, `group:ADDRESS`. */
  readonly group: string;
  /** This is the group's current address in Google, which a rename changes. */
  readonly address: string;
  readonly members: number;
  /** The last complete read of the group began at this time. */
  readonly syncedAt: Date | null;
  /** The members have the group's roles until this time, unless another complete read extends it. */
  readonly countsUntil: Date | null;
  /** This says why the last sync failed. It is null after a success. */
  readonly problem: string | null;
  /** The notes say what the last complete read left out. */
  readonly notes: readonly string[];
}

const SINGLE_PART_KEY = /^[^\0]+$/;

/** Lists all linked groups, or only the groups that have `member`. */
export async function listGroups(
  query: Query,
  member: string | undefined,
  page: PageRequest,
): Promise<Page<LinkedGroup>> {
  const where = new Conditions();
  if (member !== undefined)
    where.add(`subject = ANY (rolegate_groups_of(${where.bind(subjectOf(member))}::text))`);
  if (page.after !== undefined)
    where.add(`subject > ${where.bind(parseKey(page.after, SINGLE_PART_KEY)[0])}`);
  const rows = await query<LinkedGroup>(
    `SELECT subject AS "group", addresses[1] AS address, members, read_at AS "syncedAt",
       CASE WHEN read_at IS NOT NULL THEN rolegate_counts_until(read_at) END AS "countsUntil", problem, to_json(notes) AS notes
     FROM rolegate_groups WHERE ${where} ORDER BY subject LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    ({ group }) => [group],
    (row) => row,
  );
}

/** Lists a group's members as of the last sync, including the members of nested groups. */
export async function listMembers(
  query: Query,
  address: string,
  page: PageRequest,
): Promise<Page<{ email: string }>> {
  const group = await findGroup(query, address);
  if (group === undefined) throw badRequest('unknown_group', `${quote(address)} is not a linked group.`);
  const where = new Conditions();
  where.add(`member_of = ${where.bind(group)}`);
  if (page.after !== undefined)
    where.add(`subject > ${where.bind(parseKey(page.after, SINGLE_PART_KEY)[0])}`);
  const rows = await query<{ subject: string; email: string }>(
    `SELECT subject, email FROM rolegate_members WHERE ${where} ORDER BY subject LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    ({ subject }) => [subject],
    ({ email }) => ({ email }),
  );
}

/**
 * Finds a linked group's subject from its linked name, its current address or an alias. The prefix `group:` is
 * optional.
 */
export async function findGroup(query: Query, text: string): Promise<string | undefined> {
  const address = subjectOf(groupAddressIn(text));
  const [found] = await query<{ subject: string }>(
    `SELECT subject FROM rolegate_groups WHERE subject = $1 OR addresses @> ARRAY[$2] ORDER BY subject = $1 DESC LIMIT 1`,
    [printSubject('group', address), address],
  );
  return found?.subject;
}
