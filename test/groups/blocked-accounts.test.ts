// A block keeps the accounts that a group listed at the address, for as long as the block lasts.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { migrate } from '../../scripts/database/migrate.ts';
import { rolegateOn, run } from '../support/cli.ts';
import { createDatabase, PASSWORD, sqlAt, withUrl } from '../support/database.ts';
import { linkGroups } from '../support/directory.ts';
import { canRestore, dumpOf } from '../support/dumps.ts';
import { createWorld } from '../support/functions.ts';
import { buildRelease, hasRelease } from '../support/released.ts';

const [ENG, OPS] = ['eng@example.com', 'ops@example.com'];
const [OLD, NEW] = ['kim@example.com', 'kim.lee@example.com'];
const END = '2999-01-01T00:00:00Z';
const FIRST_WITH_GROUPS = '0b4e01d';
const EXPIRE = "UPDATE rolegate_terms SET expires_at = now() WHERE role = '@blocked'";
const kimAt = (email) => [{ type: 'USER', id: '7', email }];

/** Kim is a viewer through a group and through her domain. Each of the `instances` must answer her alike. */
async function setUp() {
  const world = await createWorld({ leaseMs: 0 });
  const { database, google } = world;
  const directory = await linkGroups(world, { [ENG]: kimAt(OLD), [OPS]: [] });
  await database.insert('g', [`group:${ENG}`, 'viewer'], ['@example.com', 'viewer']);
  const [changing, ...instances] = await Promise.all([
    world.start('access-change'),
    world.start('ping-get'),
    world.start('ping-get', { ROLEGATE_PIN_ACCOUNTS: 'true' }),
  ]);
  return {
    ...world,
    instances,
    async list(groups) {
      directory.set(groups);
      await directory.sync();
    },
    async change(action, more = {}) {
      const json = { changes: [{ action, email: OLD, ...more }] };
      expect(await changing.status('admin', 'POST', '/', { json })).toBe(200);
    },
    async outcome(email = NEW, sub = '7') {
      const token = google.sign(email, { sub, hd: 'example.com' });
      const answers = await Promise.all(instances.map((ping) => ping.as(undefined, 'GET', '/', { token })));
      return [...new Set(answers.map(({ body }) => body.code ?? 'ok'))].join();
    },
  };
}

describe('while a group is linked', () => {
  let world;
  beforeAll(async () => {
    world = await setUp();
    if (hasRelease)
      world.instances.push(
        await world.start('ping-get', {}, (await buildRelease(FIRST_WITH_GROUPS)).folderOf('ping-get')),
      );
  });
  beforeEach(async () => {
    await world.change('unblock');
    await world.change('unpin');
    await world.list({ [ENG]: kimAt(OLD), [OPS]: [] });
  });

  test('a block follows the account to a new address and another group, and refuses nobody else', async () => {
    const { change, list, outcome } = world;
    const seen = [await outcome()];
    await change('block');
    for (const groups of [{ [ENG]: kimAt(NEW) }, { [ENG]: [] }, { [OPS]: kimAt('lee@example.com') }]) {
      await list(groups);
      seen.push(await outcome());
    }
    seen.push(await outcome('pat@example.com', '8'));
    await change('unblock');
    expect([...seen, await outcome()]).toEqual(['ok', 'blocked', 'blocked', 'blocked', 'ok', 'ok']);
  });

  test.each([
    'TRUNCATE rolegate_members',
    `UPDATE rolegate_members SET subject = '${NEW}'`,
    "UPDATE rolegate_members SET account = 'account:8'",
    `DELETE FROM rolegate_members; CREATE TEMP TABLE saved AS SELECT ptype, rule FROM casbin;
     DELETE FROM casbin; TRUNCATE casbin; INSERT INTO casbin (ptype, rule) TABLE saved; DROP TABLE saved`,
  ])('the account stays blocked after %s', async (statement) => {
    await world.change('block');
    await world.database.sql(statement);
    expect(await world.outcome()).toBe('blocked');
  });

  test('a block that is made longer or permanent keeps the account', async () => {
    const { change, list, outcome } = world;
    await change('block', { expiresAt: '2998-01-01T00:00:00Z' });
    await list({ [ENG]: kimAt(NEW) });
    await change('block', { expiresAt: END });
    const seen = [await outcome()];
    await change('block', { expiresAt: null });
    expect([...seen, await outcome()]).toEqual(['blocked', 'blocked']);
  });

  const blockBySql = `INSERT INTO casbin (ptype, rule) VALUES ('g', '["${OLD}", "@blocked"]')`;
  test.each([
    ['an unblock', undefined, undefined],
    ['an unblock by SQL', `SELECT rolegate_unblock('${OLD}')`, blockBySql],
    ['its expiry', EXPIRE, undefined],
    ['its expiry, with no sweep', EXPIRE, blockBySql],
  ])('after %s, a later block of the address spares the account', async (_, ending, blocking) => {
    const { change, database, list, outcome } = world;
    await change('block', { expiresAt: END });
    await list({ [ENG]: kimAt(NEW) });
    const seen = [await outcome()];
    await (ending ? database.sql(ending) : change('unblock'));
    seen.push(await outcome());
    await (blocking ? database.sql(blocking) : change('block'));
    expect([...seen, await outcome(), await outcome(OLD, '8')]).toEqual(['blocked', 'ok', 'ok', 'blocked']);
    expect(await database.sql('TABLE rolegate_blocked_accounts')).toEqual([]);
  });

  test.each([
    ['suspended', [{ ...kimAt(OLD)[0], status: 'SUSPENDED' }], []],
    ['taken out of the group', [], []],
    ['left only in a group that lists an alias', [], kimAt('kim.alias@example.com')],
  ])('someone who was %s before the block stays blocked at a new address', async (_, members, others) => {
    const { change, list, outcome } = world;
    await list({ [ENG]: kimAt(OLD), [OPS]: others });
    await list({ [ENG]: members, [OPS]: others });
    await change('block');
    await list({ [ENG]: kimAt(NEW) });
    const seen = [await outcome(), await outcome('pat@example.com', '8')];
    await change('unblock');
    expect([...seen, await outcome()]).toEqual(['blocked', 'ok', 'ok']);
  });

  test.each([[kimAt(NEW)], [[]]])(
    'an account that was renamed before the block is spared',
    async (members) => {
      await world.list({ [ENG]: kimAt(NEW) });
      await world.list({ [ENG]: members });
      await world.change('block');
      expect(await world.outcome()).toBe('ok');
    },
  );

  test.each([
    ['7', 'ok'],
    ['8', 'blocked'],
  ])(
    'an unpin frees the pinned account alone: with %s pinned, the listed one is %s',
    async (sub, expected) => {
      const { change, list, outcome } = world;
      await change('block');
      await outcome(OLD, sub);
      await list({ [ENG]: kimAt(NEW) });
      const seen = [await outcome()];
      await change('unpin');
      expect([...seen, await outcome()]).toEqual(['blocked', expected]);
    },
  );
});

test('the block outlasts the last linked group, and needs no new privilege', async () => {
  const { database, change, instances, outcome, start } = await setUp();
  const [reader, outsider] = ['own', 'anon'].map((name) => `${name}_${database.name}`);
  await sqlAt(
    database.superUrl,
    `CREATE ROLE ${reader} LOGIN PASSWORD '${PASSWORD}'; CREATE ROLE ${outsider} LOGIN PASSWORD '${PASSWORD}';
     GRANT SELECT ON casbin, rolegate_terms, rolegate_grant_rows, rolegate_grants, rolegate_state, rolegate_lease,
       rolegate_groups, rolegate_members, rolegate_pins TO ${reader};
     GRANT SELECT (id, revision, revision_id, subject, account) ON rolegate_changes TO ${reader}`,
  );
  instances.push(await start('ping-get', { DATABASE_URL: withUrl(database.url, { username: reader }) }));
  await change('block');
  for (const group of [ENG, OPS]) await rolegateOn(database.url).json('groups', 'remove', group);
  const seen = [await outcome()];

  const asOutsider = (text) =>
    sqlAt(withUrl(database.url, { username: outsider }), text).catch(({ code }) => code);
  expect([
    await asOutsider('TABLE rolegate_former_members'),
    await asOutsider('TABLE rolegate_blocked_accounts'),
    await asOutsider(`SELECT rolegate_addresses_of('${OLD}')`),
  ]).toEqual([[], '42501', '42501']);

  await change('unblock');
  seen.push(await outcome());
  await rolegateOn(database.url).json('groups', 'add', OPS);
  expect([...seen, await outcome()]).toEqual(['blocked', 'ok', 'ok']);
});

test.runIf(canRestore && hasRelease)(
  'a dump keeps the remembered accounts, and one from before them restores and leaves none',
  async () => {
    const database = await createDatabase({ migrated: false });
    await (await buildRelease(FIRST_WITH_GROUPS)).rolegate(['migrate'], database.url);
    const earlier = await dumpOf(database);
    await migrate(database.url);
    await database.setLease(0);
    await linkGroups({ database }, { [ENG]: kimAt(OLD) });
    await database.insert('g', [OLD, '@blocked']);
    await database.sql('DELETE FROM rolegate_members');
    const seen = [];
    for (const file of [await dumpOf(database), earlier]) {
      const restored = await run('pg_restore', ['--clean', '-d', database.superUrl, file]);
      expect(restored).toMatchObject({ code: 0, stderr: '' });
      await migrate(database.url);
      seen.push(await database.sql('TABLE rolegate_blocked_accounts'));
    }
    expect(seen).toEqual([[{ subject: OLD, account: 'account:7' }], []]);
  },
);
