// Changes that wait: in which order they are made, and that those made together stay apart.
import { beforeEach, describe, expect, test } from 'vitest';
import { writerOn } from '../support/changes.ts';
import { connect, createDatabase } from '../support/database.ts';
import { grant, revoke } from '../support/tenants.ts';

const TENANTS = { ana: 'a', bo: 'b', cy: 'a' };
let database;
let release;
beforeEach(async () => {
  const admins = Object.entries(TENANTS).map(([who, id]) => [`${who}@example.com`, `admin@/ping/${id}`]);
  database = await createDatabase({ grants: [['admin@example.com', 'admin'], ...admins] });
  const holder = await connect(database.url);
  await holder.query('BEGIN; SELECT rolegate_lock()');
  release = () => holder.query('COMMIT');
});

let serial = 0;
const invite = (who) => grant(`guest${serial++}`, `viewer@/ping/${TENANTS[who] ?? 'c'}`);
const logged = () =>
  database.sql('SELECT actor, revision::int, xmin::text FROM rolegate_changes WHERE id > 4 ORDER BY id');
const order = async () => {
  const calls = new Map((await logged()).map(({ revision, actor }) => [revision, actor.split('@')[0]]));
  return [...calls.values()].join(' ');
};
/** The senders of one instance. */
async function instance(...people) {
  const writer = writerOn(database.urlFor('admin'));
  const senders = {};
  for (const who of people) senders[who] = await writer.as(who);
  return senders;
}

test("on one instance, actors take turns and a global admin's batch goes first", async () => {
  const senders = await instance('ana', 'bo', 'admin');
  const sent = 'ana ana ana ana bo bo admin'.split(' ').map((who) => senders[who](invite(who), invite(who)));
  await release();
  await Promise.all(sent);
  expect(await order()).toBe('ana admin ana bo ana bo ana');
});

test('an actor whose call was refused under the lock lets others go first for a while', async () => {
  const senders = await instance('ana', 'bo');
  await database.sql(`
    CREATE FUNCTION public.dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.5); RAISE unique_violation; END $$`);
  await release();
  await database.sql(`CREATE TRIGGER dawdle BEFORE INSERT ON casbin FOR EACH ROW
    WHEN (NEW.rule ->> 0 = 'slow@example.com') EXECUTE FUNCTION public.dawdle()`);
  const refused = senders.ana(grant('slow', 'viewer@/ping/a'));
  await Promise.all('ana bo bo'.split(' ').map((who) => senders[who](invite(who), invite(who))));
  expect([(await refused).code, await order()]).toEqual(['row_conflict', 'bo bo ana']);
});

test('actors also take turns where each comes through an instance of its own', async () => {
  const people = 'ana ana ana bo admin'.split(' ');
  const instances = await Promise.all(people.map((who) => instance(who)));
  const sent = [];
  for (const [index, who] of people.entries()) {
    sent.push(instances[index][who](invite(who)));
    await expect.poll(database.waiters, { interval: 5 }).toHaveLength(index + 1);
  }
  await release();
  await Promise.all(sent);
  expect(await order()).toBe('ana admin bo ana ana');
});

describe('single changes that wait together', () => {
  /** The first holds the connection, so that the rest queue. */
  async function sendAll(...calls) {
    const senders = await instance('admin', ...new Set(calls.map(([who]) => who)));
    const first = senders.admin(revoke('nobody', 'viewer'));
    const sent = calls.map(([who, change]) => senders[who](change));
    await release();
    await first;
    return Promise.all(sent);
  }
  const codesOf = (answers) => answers.map((answer) => answer.code ?? answer[0].changed);

  test('share a transaction, and each has its own actor, revision, verdict and view', async () => {
    await release();
    await database.insert('g', ['@example.com', 'viewer@/ping/a'], ['@example.com', 'viewer@/ping/b']);
    await database.sql('DELETE FROM rolegate_changes');
    const answers = await sendAll(
      ['ana', invite('ana')],
      ['bo', grant('x', 'editor@/ping/b', { onlyIfHeld: true })],
      ['ana', revoke('y', 'editor@/ping/a')],
      ['bo', revoke('z', 'editor@/ping/b')],
      ['bo', invite('bo')],
    );
    expect(codesOf(answers)).toEqual([true, 'not_held', false, false, true]);
    expect(answers.slice(2, 4).map(([{ remaining }]) => remaining.map(({ role }) => role))).toEqual([
      ['viewer@/ping/a'],
      ['viewer@/ping/b'],
    ]);
    const [one, other] = await logged();
    expect(other).toEqual({ actor: 'bo@example.com', revision: one.revision + 1, xmin: one.xmin });
    expect(await database.sql('SELECT granted_by FROM rolegate_terms ORDER BY 1')).toEqual(
      ['ana', 'bo'].map((who) => ({ granted_by: `${who}@example.com` })),
    );
  });

  test('nobody acts on a role that an earlier one has revoked', async () => {
    const answers = await sendAll(
      ['ana', revoke('cy', 'admin@/ping/a')],
      ['cy', revoke('ana', 'admin@/ping/a')],
    );
    expect(codesOf(answers)).toEqual([true, 'forbidden']);
  });

  test("nor on another actor's", async () => {
    const senders = await instance('admin', 'ana', 'cy');
    const sent = [
      senders.admin(revoke('cy', 'admin@/ping/a')),
      senders.ana(invite('ana')),
      senders.cy(invite('cy')),
    ];
    await release();
    expect(codesOf(await Promise.all(sent))).toEqual([true, true, 'forbidden']);
  });

  test('a revoke is not told of a later grant', async () => {
    const answers = await sendAll(
      ['ana', revoke('x', 'viewer@/ping/a')],
      ['cy', grant('x', 'viewer@/ping/a')],
    );
    expect(answers).toMatchObject([[{ remaining: [] }], [{ changed: true }]]);
  });

  test('one that cannot be written fails alone', async () => {
    await release();
    await database.insert('g2', ['x@example.com', 'viewer@/ping/a']);
    const answers = await sendAll(['ana', grant('x', 'viewer@/ping/a')], ['bo', invite('bo')]);
    expect(codesOf(answers)).toEqual(['row_conflict', true]);
  });

  test('of the last two admins, only one can leave', async () => {
    await release();
    await database.insert('g', ['di@example.com', 'admin']);
    const answers = await sendAll(['di', revoke('di', 'admin')], ['admin', revoke('admin', 'admin')]);
    expect(codesOf(answers)).toEqual([true, 'last_admin']);
  });
});

test('neither upkeep in an open transaction nor a statement that someone only prepares holds a change up', async () => {
  await release();
  await (await connect(database.url)).query('BEGIN; ANALYZE');
  await (await connect(database.urlFor('relay'))).query(
    'BEGIN; PREPARE p AS SELECT FROM rolegate_door, rolegate_gate FOR UPDATE',
  );
  expect(await (await instance('ana')).ana(invite('ana'))).toMatchObject([{ changed: true }]);
});
