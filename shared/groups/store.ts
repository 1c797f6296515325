// Stores the members that a sync has read from Google, by writing the difference to `rolegate_members`. A large
// difference is split into several transactions, so that role changes can take the lock in between. The group's
// `version` keeps two overlapping syncs from overwriting each other.

import type { Writer } from '../admin/changes/actor.ts';
import { CHANGE_TIMEOUTS, setActor, takeLockOnly } from '../admin/changes/lock.ts';
import { subjectOf } from '../identity/address.ts';
import type { Database } from '../storage/database.ts';
import type { Query } from '../storage/driver.ts';
import type { Member } from './roster.ts';
import type { GroupListing } from './walk.ts';

/** This bounds how long a sync holds the lock that role changes wait for. */
const ROWS_PER_TRANSACTION = 2500;
/** This bounds the time and the memory that one query for the stored members takes. */
const ROWS_PER_READ = 10_000;

/** An attempt holds the group's row as it was before the sync asked Google. */
export interface SyncAttempt {
  readonly subject: string;
  /** The sync asks Google for this key: the group's ID, or its address while the ID is not yet known. */
  readonly key: string;
  readonly version: string;
  readonly at: Date;
}

/**
 * Another sync has written the group since this attempt began. Nobody can tell which sync has the newer list, so this
 * attempt must start again.
 */
export class SyncConflict extends Error {}

/** This counts what has been committed so far. The counts stay true if a later transaction fails. */
export interface Progress {
  joined: number;
  left: number;
  waitMs: number;
}

/** Records that a sync is trying the group. Returns undefined if the group has been unlinked meanwhile. */
export async function beginAttempt({ query }: Database, subject: string): Promise<SyncAttempt | undefined> {
  const [found] = await query<SyncAttempt>(
    `UPDATE rolegate_groups SET tried_at = now() WHERE subject = $1
     RETURNING subject, coalesce(google_id, addresses[1]) AS key, version, now() AS at`,
    [subject],
  );
  return found;
}

/** Stores why the attempt failed, unless the group has been written since the attempt began. */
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

/**
 * Removes the members who have left before it adds the new members, so that a failure halfway errs towards less
 * access. The last transaction marks the group as synced, even if no member has changed.
 */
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

/**
 * Compares the stored members with Google's list. An address whose account has changed now belongs to someone else,
 * so it counts as both a leaver and a joiner.
 */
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

/**
 * Gives the group a new version, or throws `SyncConflict` if another sync has done so. It also stores Google's ID
 * before the group gets any member, so that a later group at the same address cannot take its place.
 */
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
