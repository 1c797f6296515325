import { badRequest, quote } from '../../errors.ts';
import { subjectOf } from '../../identity/address.ts';
import { groupAddressIn, printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { Conditions, type Page, type PageRequest, parseKey, toPage } from './paging.ts';

/** A dozen syncs missed, with 23 hours left to act. */
export const LATE_SYNC_MS = 3_600_000;

export interface LinkedGroup {
  /** As its grants name it: `group:ADDRESS`. */
  readonly group: string;
  /** Its address in Google now. */
  readonly address: string;
  readonly members: number;
  /** When it was last read whole. */
  readonly syncedAt: Date | null;
  /** Until when its members count without another such read. */
  readonly countsUntil: Date | null;
  /** Why the last attempt failed. */
  readonly problem: string | null;
  /** What the last whole read passed over. */
  readonly notes: readonly string[];
}

const SINGLE_PART_KEY = /^[^\0]+$/;

/** All of them, or those that list one person. */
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

/** As of the last sync, with those of nested groups. */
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

/** A linked group's name, from that or from an address of its. Either may be with or without `group:`. */
export async function findGroup(query: Query, text: string): Promise<string | undefined> {
  const address = subjectOf(groupAddressIn(text));
  const [found] = await query<{ subject: string }>(
    `SELECT subject FROM rolegate_groups WHERE subject = $1 OR addresses @> ARRAY[$2] ORDER BY subject = $1 DESC LIMIT 1`,
    [printSubject('group', address), address],
  );
  return found?.subject;
}
