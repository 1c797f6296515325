// From a whole reading of a group to its rows, in parts between which other changes pass.

import type { Writer } from '../admin/changes/actor.ts';
import { CHANGE_TIMEOUTS, setActor, takeLockOnly } from '../admin/changes/lock.ts';
import { subjectOf } from '../identity/address.ts';
import type { Database } from '../storage/database.ts';
import type { Query } from '../storage/driver.ts';
import type { Member } from './roster.ts';
import type { Reading } from './walk.ts';

const PART_SIZE = 2500;
const READ_PAGE = 10_000;

/** A group's row as it was before Google was asked. */
export interface Claim {
  readonly subject: string;
  /** What to ask Google for: its ID, or its address until it has one. */
  readonly key: string;
  readonly version: string;
  readonly at: Date;
}

/** Another sync has written since the claim. Neither reading is known to be the later one, so this one is void. */
export class Overtaken extends Error {}

/** What has been committed so far, also where a later part fails. */
export interface Progress {
  joined: number;
  left: number;
  waitMs: number;
}

export async function claim({ query }: Database, subject: string): Promise<Claim | undefined> {
  const [found] = await query<Claim>(
    `UPDATE rolegate_groups SET tried_at = now() WHERE subject = $1
     RETURNING subject, coalesce(google_id, addresses[1]) AS key, version, now() AS at`,
    [subject],
  );
  return found;
}

export async function noteProblem(
  { query }: Database,
  { subject, version }: Claim,
  problem: string,
): Promise<void> {
  await query('UPDATE rolegate_groups SET problem = $3 WHERE subject = $1 AND version = $2', [
    subject,
    version,
    problem,
  ]);
}

/** Leavers go first. The last part, which may be empty, marks the group as read. */
export async function store(
  database: Database,
  actor: Writer,
  claimed: Claim,
  reading: Reading,
  progress: Progress,
): Promise<void> {
  const { subject } = claimed;
  const [twin] = await database.query<{ subject: string }>(
    'SELECT subject FROM rolegate_groups WHERE google_id = $1 AND subject <> $2',
    [reading.group.id, subject],
  );
  if (twin) throw new Error(`It is the same group as ${twin.subject}. Remove one of the two.`);
  const { leavers, joiners } = await compare(database.query, subject, reading.members);

  for (let { version } = claimed, isLast = false; !isLast; ) {
    const going = leavers.splice(0, PART_SIZE);
    const coming = joiners.splice(0, PART_SIZE - going.length);
    isLast = leavers.length + joiners.length === 0;
    const waitMs = await database.transaction(CHANGE_TIMEOUTS, async (query) => {
      const lease = await takeLockOnly(query, actor);
      await setActor(query, actor.name);
      version = await advance(query, subject, version, reading.group.id);
      await writePart(query, subject, going, coming, reading.members);
      if (isLast) await markRead(query, claimed, reading);
      return lease;
    });
    progress.waitMs = Math.max(progress.waitMs, waitMs);
    progress.left += going.length;
    progress.joined += coming.length;
  }
}

/** A row whose account has changed is someone else's: one leaves, and the other joins. */
async function compare(
  query: Query,
  group: string,
  wanted: Reading['members'],
): Promise<{ leavers: string[]; joiners: string[] }> {
  const leavers: string[] = [];
  const joiners = new Set(wanted.keys());
  for (let after: string | undefined = ''; after !== undefined; ) {
    const rows: { subject: string; account: string | null }[] = await query(
      `SELECT subject, account FROM rolegate_members WHERE member_of = $1 AND subject > $2 ORDER BY subject LIMIT ${READ_PAGE}`,
      [group, after],
    );
    for (const { subject, account } of rows) {
      const member = wanted.get(subject);
      if (member && (member.account ?? account) === account) joiners.delete(subject);
      else leavers.push(subject);
    }
    after = rows[READ_PAGE - 1]?.subject;
  }
  return { leavers, joiners: [...joiners] };
}

/** Also pins the group to Google's ID, before it has any member. */
async function advance(query: Query, subject: string, version: string, id: string): Promise<string> {
  const [next] = await query<{ version: string }>(
    'UPDATE rolegate_groups SET version = gen_random_uuid(), google_id = $3 WHERE subject = $1 AND version = $2 RETURNING version',
    [subject, version, id],
  );
  if (!next) throw new Overtaken('Other syncs of it kept getting in between.');
  return next.version;
}

async function writePart(
  query: Query,
  group: string,
  going: readonly string[],
  coming: readonly string[],
  members: Reading['members'],
): Promise<void> {
  if (going.length > 0)
    await query('DELETE FROM rolegate_members WHERE member_of = $1 AND subject = ANY ($2)', [group, going]);
  if (coming.length > 0)
    await query(
      `INSERT INTO rolegate_members (member_of, subject, email, account)
       SELECT $1, * FROM json_to_recordset($2) joined (subject text, email text, account text)`,
      [group, JSON.stringify(coming.map((subject) => ({ subject, ...(members.get(subject) as Member) })))],
    );
}

async function markRead(
  query: Query,
  { subject, at }: Claim,
  { group, members, notes }: Reading,
): Promise<void> {
  await query(
    'UPDATE rolegate_groups SET read_at = $2, addresses = $3, members = $4, notes = $5, problem = NULL WHERE subject = $1',
    [subject, at, group.addresses.map(subjectOf), members.size, notes],
  );
}
