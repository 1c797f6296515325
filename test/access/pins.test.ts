import { beforeAll, beforeEach, expect, test } from 'vitest';
import { accountIdOf } from '../../scripts/dev/issuer.ts';
import { rolegateOn } from '../support/cli.ts';
import { connect, sqlAt } from '../support/database.ts';
import { createWorld } from '../support/functions.ts';
import { linkTo } from '../support/servers.ts';

const ON = { ROLEGATE_PIN_ACCOUNTS: 'true' };
let world;
let ping;
let other;
let changing;
/** Of the account with that ID, at that address. */
const call = (instance, name, sub, claims) =>
  instance.as(undefined, 'GET', '/', { token: world.google.sign(`${name}@example.com`, { sub, ...claims }) });
const outcome = async (...args) => (await call(...args)).body.code ?? 'ok';
const change = async (who, action, name, more) =>
  (
    await changing.as(who, 'POST', '/', {
      json: { changes: [{ action, email: `${name}@example.com`, ...more }] },
    })
  ).body;
const pins = async () =>
  (
    await world.database.sql(
      "SELECT subject || ' ' || account AS pin FROM rolegate_pins WHERE subject !~ '^admin' ORDER BY 1",
    )
  ).map(({ pin }) => pin);

beforeAll(async () => {
  world = await createWorld({ leaseMs: 300, env: ON });
  [ping, other, changing] = await world.startAll('ping-get', 'ping-get', 'access-change');
  await world.database.insert('g', ['@example.com', 'viewer']);
});
beforeEach(async () => {
  await world.database.sql('TRUNCATE rolegate_pins');
  await change('admin', 'unblock', 'editor');
});

test('the first account keeps an address, and another is told what to ask for, until an admin unpins it', async () => {
  const seen = [await outcome(ping, 'viewer', '1'), await outcome(other, 'viewer', '1')];
  const { status, body } = await call(other, 'viewer', '2', { hd: 'example.com' });
  expect([status, body.code, body.detail]).toEqual([
    403,
    'account_changed',
    expect.stringContaining('ask an admin to unpin'),
  ]);
  expect([
    (await change('editor', 'unpin', 'viewer')).code,
    (await change('admin', 'unpin', 'viewer', { reason: 'New hire' })).results,
  ]).toEqual(['forbidden', [{ action: 'unpin', email: 'viewer@example.com', role: null, changed: true }]]);
  seen.push(await outcome(other, 'viewer', '2'), await outcome(ping, 'viewer', '1'));
  expect(seen).toEqual(['ok', 'ok', 'ok', 'account_changed']);
  const cli = rolegateOn(world.database.url);
  expect([
    (await cli.json('unpin', 'Viewer@example.com')).changed,
    (await cli.json('unpin', 'viewer@example.com')).changed,
  ]).toEqual([true, false]);
  expect((await cli.json('audit', '--email', 'viewer@example.com', '--limit', '4')).reverse()).toMatchObject([
    { action: 'pin', actor: 'viewer@example.com' },
    { action: 'unpin', actor: 'admin@example.com', reason: 'New hire' },
    { action: 'pin' },
    { action: 'unpin' },
  ]);
});

test('of two accounts that race for one address, exactly one wins', async () => {
  const names = Array.from({ length: 20 }, (_, n) => `racer${n}`);
  await world.database.insert('g', ...names.map((name) => [`${name}@example.com`, 'viewer']));
  await change('admin', 'unpin', 'nobody');
  const results = await Promise.all(
    names.map((name, n) =>
      Promise.all([outcome(ping, name, `a${n}`), outcome(n % 2 ? ping : other, name, `b${n}`)]),
    ),
  );
  expect(results.map((pair) => pair.toSorted())).toEqual(names.map(() => ['account_changed', 'ok']));
  expect(new Set(await pins())).toEqual(
    new Set(results.map(([first], n) => `racer${n}@example.com account:${first === 'ok' ? 'a' : 'b'}${n}`)),
  );
});

test('nobody is pinned who has no grant of their own, and a token needs an account', async () => {
  expect([
    await outcome(ping, 'stranger', '1'),
    await outcome(ping, 'colleague', '2', { hd: 'example.com' }),
    await outcome(ping, 'viewer', undefined),
  ]).toEqual(['forbidden', 'ok', 'invalid_token']);
  await sqlAt(world.database.urlFor('reader'), "SELECT rolegate_pin('stranger@example.com', 'account:1')");
  expect(await pins()).toEqual([]);
});

test('a block follows the account to another address, until it is lifted or the address is unpinned', async () => {
  const renamed = () => outcome(other, 'renamed', '7', { hd: 'example.com' });
  const seen = [await renamed(), await outcome(ping, 'editor', '7')];
  for (const action of ['block', 'unblock', 'block', 'unpin']) {
    await change('admin', action, 'editor');
    seen.push(await renamed());
  }
  // A blocked address is pinned too.
  seen.push(await outcome(ping, 'editor', '7'));
  expect(seen).toEqual(['ok', 'ok', 'blocked', 'ok', 'blocked', 'ok', 'blocked']);
  await expect.poll(renamed).toBe('blocked');
  expect(
    await outcome(await world.start('ping-get', { ROLEGATE_PIN_ACCOUNTS: '' }), 'renamed', '7', {
      hd: 'example.com',
    }),
  ).toBe('ok');
});

test("a block on an admin's earlier address counts as one on the admin", async () => {
  const sub = accountIdOf('admin@example.com');
  await call(ping, 'editor', sub);
  expect((await change('admin', 'block', 'editor')).code).toBe('last_admin');

  await change('admin', 'grant', 'boss', { role: 'admin' });
  await change('admin', 'grant', 'guest', { role: 'admin', expiresAt: '2999-01-01T00:00:00Z' });
  await Promise.all([call(ping, 'boss', '5'), call(ping, 'viewer', '5')]);
  await change('admin', 'block', 'viewer');
  expect([
    (await change('guest', 'unblock', 'viewer')).code,
    (await change('admin', 'unblock', 'viewer')).code,
  ]).toEqual(['forbidden', undefined]);
});

test('a passing admin cannot unpin someone who may grant', async () => {
  await change('admin', 'grant', 'temp', { role: 'admin', expiresAt: '2999-01-01T00:00:00Z' });
  await call(ping, 'viewer', '1');
  expect([
    (await change('temp', 'unpin', 'admin')).code,
    (await change('temp', 'unpin', 'viewer')).results[0].changed,
  ]).toEqual(['forbidden', true]);
});

test('while the lock is held, a first request waits and holds up nobody who is pinned', async () => {
  await call(ping, 'viewer', '1');
  const holder = await connect(world.database.url);
  await holder.query('BEGIN; SELECT rolegate_lock()');
  const waiting = outcome(ping, 'editor', '2');
  await expect.poll(world.database.waiters).not.toHaveLength(0);
  expect([await outcome(ping, 'viewer', '1'), await outcome(ping, 'unseen', '3')]).toEqual([
    'ok',
    'forbidden',
  ]);
  await holder.query('COMMIT');
  expect(await waiting).toBe('ok');
});

/** An instance whose statements pass a link. `attempts` counts those that try to pin. */
async function startWatched() {
  const watched = await createWorld({ leaseMs: 0, env: ON });
  const link = await linkTo(watched.database.url);
  watched.databasePort = link.port;
  const sent = { attempts: 0 };
  link.onData = (data) => {
    if (/rolegate_\w*pin\(/.test(data)) sent.attempts++;
  };
  return { database: watched.database, instance: await watched.start('ping-get'), sent };
}

test('a caller who is revoked while their pin waits for the lock is refused', async () => {
  const { database, instance, sent } = await startWatched();
  // This grant stays, so the pin is still written.
  await database.insert('g', ['viewer@example.com', 'viewer@/elsewhere']);
  const holder = await connect(database.url);
  await holder.query(`BEGIN; DELETE FROM casbin WHERE rule = '["viewer@example.com", "viewer"]'`);
  const waiting = instance.status('viewer');
  await expect.poll(() => sent.attempts).toBeGreaterThan(0);
  await holder.query('COMMIT');
  expect([await waiting, await database.sql('SELECT subject FROM rolegate_pins')]).toEqual([
    403,
    [{ subject: 'viewer@example.com' }],
  ]);
});

test('while a pin waits for the lock, the shared connection is free between its attempts', async () => {
  const { database, instance, sent } = await startWatched();
  const holder = await connect(database.url);
  await holder.query('BEGIN; SELECT rolegate_lock()');
  const waiting = instance.status('viewer');
  await expect.poll(() => sent.attempts).toBeGreaterThan(0);
  // Where attempts follow each other without a pause, each look-up has one ahead of it.
  const hasNoAttemptAhead = async () => {
    const before = sent.attempts;
    return (await instance.status('stranger')) === 403 && sent.attempts === before;
  };
  await expect.poll(hasNoAttemptAhead, { interval: 0 }).toBe(true);
  await holder.query('COMMIT');
  expect(await waiting).toBe(200);
});

test('a pin gets its turn among changes that hand the lock straight on', async () => {
  const { database, instance, sent } = await startWatched();
  let isPinned = false;
  const change = async (slot) => {
    const session = await connect(database.url);
    while (!isPinned)
      await session.query(
        `BEGIN; SET LOCAL rolegate.turn = ${slot}; SELECT rolegate_lock(); SELECT pg_sleep(0.5); COMMIT`,
      );
  };
  const changes = [change(1), change(2)];
  await expect.poll(database.waiters).not.toHaveLength(0);
  const seen = [
    await instance.status('viewer'),
    await instance.status('editor'),
    await instance.status('admin'),
  ];
  isPinned = true;
  await Promise.all(changes);
  expect([seen, sent.attempts > seen.length]).toEqual([[200, 200, 200], true]);
});

test.each([
  ['the database is read-only', 'ALTER DATABASE NAME SET default_transaction_read_only = on', 'read-only'],
  [
    'the user may not pin',
    'REVOKE EXECUTE ON FUNCTION rolegate_pin FROM rolegate_reader',
    'permission denied',
  ],
])('where %s, an unpinned caller gets 503 and the shared connection stays', async (_, statement, reason) => {
  const { database, start } = await createWorld({ leaseMs: 0, env: ON });
  await database.sql("SELECT rolegate_pin('viewer@example.com', $1)", [
    `account:${accountIdOf('viewer@example.com')}`,
  ]);
  await database.sql(statement.replace('NAME', database.name));
  const instance = await start('ping-get');
  const sessions = () =>
    database.sql(
      "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND usename = 'rolegate_reader'",
    );
  const seen = [await instance.status('viewer')];
  const before = await sessions();
  for (const who of ['editor', 'viewer', 'editor', 'viewer']) seen.push(await instance.status(who));
  expect([seen, before.length, await sessions()]).toEqual([[200, 503, 200, 503, 200], 1, before]);
  await expect.poll(() => instance.output).toContain(reason);
});

test('a first request is one query and the pin, and later ones are none; without the setting nothing is pinned', async () => {
  const leased = await createWorld({ leaseMs: 30_000 });
  const link = await linkTo(leased.database.url);
  leased.databasePort = link.port;
  const [on, off] = [await leased.start('ping-get', ON), await leased.start('ping-get')];
  for (const one of [on, off]) await one.as(undefined, 'GET', '/_rolegate/health');
  const sent = [];
  link.onData = (data) => sent.push(...(/rolegate_\w+/.exec(data) ?? []));
  const second = { token: leased.google.sign('viewer@example.com', { sub: '2' }) };
  expect([
    await off.status('viewer'),
    await on.status('viewer'),
    await on.status('viewer'),
    await off.status(undefined, 'GET', '/', second),
  ]).toEqual([200, 200, 200, 200]);
  expect(sent).toEqual(['rolegate_read_callers', 'rolegate_read_callers', 'rolegate_try_pin']);
});
