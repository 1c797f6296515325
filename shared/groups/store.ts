// From a whole reading of a group to its rows, in parts between which other changes pass.

import type { Writer } from '../admin/changes/actor.ts';
import { CHANGE_TIMEOUTS, setActor, takeLockOnly } from '../admin/changes/lock.ts';
import { subjectOf } from '../identity/address.ts';
import type { Database } from '../storage/database.ts';
import type { Query } from '../storage/driver.ts';
import type { Member } from './roster.ts';
import type { GroupListing } from './walk.ts';

const ROWS_PER_TRANSACTION = 2500;
const ROWS_PER_READ = 10_000;

/** A group's row as it was before Google was asked. */
export interface SyncAttempt {
  readonly subject: string;
  /** What to ask Google for: its ID, or its address until it has one. */
  readonly key: string;
  readonly version: string;
  readonly at: Date;
}

/** Another sync has written since the claim. Neither reading is known to be the later one, so this one is void. */
export class SyncConflict extends Error {}

/** What has been committed so far, also where a later part fails. */
export interface Progress {
  joined: number;
  left: number;
  waitMs: number;
}

export async function beginAttempt({ query }: Database, subject: string): Promise<SyncAttempt | undefined> {
  const [found] = await query<SyncAttempt>(
    `UPDATE rolegate_groups SET tried_at = now() WHERE subject = $1
     RETURNING subject, coalesce(google_id, addresses[1]) AS key, version, now() AS at`,
    [subject],
  );
  return found;
}

export async function recordProblem(
  { query }: Database,
  { subject, version }: SyncAttempt,
  problem: string,
): Promise<void> {
  await query('UPDATE rolegate_groups SET problem = $3 WHERE subject = $1 AND version = $2', [
    subject,
    version,
    problem,
  ]);
}

/** Leavers go first. The last part, which may be empty, marks the group as read. */
export async function storeListing(
  database: Database,
  actor: Writer,
  attempt: SyncAttempt,
  listing: GroupListing,
  progress: Progress,
): Promise<void> {
  const { subject } = attempt;
  const [duplicate] = await database.query<{ subject: string }>(
    'SELECT subject FROM rolegate_groups WHERE google_id = $1 AND subject <> $2',
    [listing.group.id, subject],
  );
  if (duplicate) throw new Error(`It is the same group as ${duplicate.subject}. Remove one of the two.`);
  const { leavers, joiners } = await diffMembers(database.query, subject, listing.members);

  for (let { version } = attempt, isLast = false; !isLast; ) {
    const leaving = leavers.splice(0, ROWS_PER_TRANSACTION);
    const joining = joiners.splice(0, ROWS_PER_TRANSACTION - leaving.length);
    isLast = leavers.length + joiners.length === 0;
    const waitMs = await database.transaction(CHANGE_TIMEOUTS, async (query) => {
      const leaseWaitMs = await takeLockOnly(query, actor);
      await setActor(query, actor.name);
      version = await advanceVersion(query, subject, version, listing.group.id);
      await writeMembers(query, subject, leaving, joining, listing.members);
      if (isLast) await markSynced(query, attempt, listing);
      return leaseWaitMs;
    });
    progress.waitMs = Math.max(progress.waitMs, waitMs);
    progress.left += leaving.length;
    progress.joined += joining.length;
  }
}

/** A row whose account has changed is someone else's: one leaves, and the other joins. */
async function diffMembers(
  query: Query,
  group: string,
  wanted: GroupListing['members'],
): Promise<{ leavers: string[]; joiners: string[] }> {
  const leavers: string[] = [];
  const joiners = new Set(wanted.keys());
  for (let after: string | undefined = ''; after !== undefined; ) {
    const rows: { subject: string; account: string | null }[] = await query(
      `SELECT subject, account FROM rolegate_members WHERE member_of = $1 AND subject > $2 ORDER BY subject LIMIT ${ROWS_PER_READ}`,
      [group, after],
    );
    for (const { subject, account } of rows) {
      const member = wanted.get(subject);
      if (member && (member.account ?? account) === account) joiners.delete(subject);
      else leavers.push(subject);
    }
    after = rows[ROWS_PER_READ - 1]?.subject;
  }
  return { leavers, joiners: [...joiners] };
}

/** Also pins the group to Google's ID, before it has any member. */
async function advanceVersion(query: Query, subject: string, version: string, id: string): Promise<string> {
  const [next] = await query<{ version: string }>(
    'UPDATE rolegate_groups SET version = gen_random_uuid(), google_id = $3 WHERE subject = $1 AND version = $2 RETURNING version',
    [subject, version, id],
  );
  if (!next) throw new SyncConflict('Other syncs of it kept getting in between.');
  return next.version;
}

async function writeMembers(
  query: Query,
  group: string,
  leaving: readonly string[],
  joining: readonly string[],
  members: GroupListing['members'],
): Promise<void> {
  if (leaving.length > 0)
    await query('DELETE FROM rolegate_members WHERE member_of = $1 AND subject = ANY ($2)', [group, leaving]);
  if (joining.length > 0)
    await query(
      `INSERT INTO rolegate_members (member_of, subject, email, account)
       SELECT $1, * FROM json_to_recordset($2) joined (subject text, email text, account text)`,
      [group, JSON.stringify(joining.map((subject) => ({ subject, ...(members.get(subject) as Member) })))],
    );
}

async function markSynced(
  query: Query,
  { subject, at }: SyncAttempt,
  { group, members, notes }: GroupListing,
): Promise<void> {
  await query(
    'UPDATE rolegate_groups SET read_at = $2, addresses = $3, members = $4, notes = $5, problem = NULL WHERE subject = $1',
    [subject, at, group.addresses.map(subjectOf), members.size, notes],
  );
}
