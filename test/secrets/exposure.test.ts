// Who can learn or make a secret, and what made-up ones cost an instance.
import { beforeAll, expect, test } from 'vitest';
import { hashOf, newSecret } from '../../shared/secrets/secret.ts';
import { sqlAt } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { startPushPath } from '../support/push.ts';
import { linkTo } from '../support/servers.ts';
import { sessionWorld } from '../support/sessions.ts';

let world;
beforeAll(async () => {
  world = await sessionWorld({ env: { ROLEGATE_LOG_LEVEL: 'debug' } });
});

test('no table, log, export, feed or error tracker holds a secret', async () => {
  const path = await startPushPath(world, []);
  const relay = path.startRelay();
  const [kept, dropped] = [await world.signIn('viewer'), await world.signIn('viewer')];
  const crash = await world.fn('crash');
  expect((await request(crash.url, { token: kept })).status).toBe(500);
  await request(`${(await world.fn('ping-put')).url}/${kept}`, { method: 'PUT', token: kept });
  await world.signOut(dropped);
  await world.outcomes(kept, dropped);
  await expect.poll(() => JSON.stringify(path.messages)).toContain('sign-out');
  await expect.poll(() => crash.output).toContain('TRACKED');

  const [{ tables }] = await world.database.sql(
    "SELECT schema_to_xml('public', true, false, '')::text AS tables",
  );
  const names = ['sign-in', 'sign-out', 'whoami', 'crash', 'ping-put'];
  const logs = await Promise.all(names.map(async (name) => (await world.fn(name)).output));
  const all = [
    tables,
    ...logs,
    relay.output,
    JSON.stringify(path.messages),
    (await world.cli('export')).stdout,
  ].join();
  expect(tables).toContain(hashOf(kept));
  for (const secret of [kept, dropped]) expect(all).not.toContain(secret.slice(4));
  expect(await world.outcomes(hashOf(kept), `rgs_${hashOf(kept)}`)).toEqual([
    'invalid_token',
    'invalid_token',
  ]);
});

test('only the user of sign-in can make a session, and no limited user can list them', async () => {
  const usersWhoMay = async (statement) => {
    const users = ['reader', 'admin', 'app', 'relay', 'directory', 'session'];
    const tries = users.map((user) =>
      sqlAt(world.database.urlFor(user), statement).then(
        () => user,
        ({ code, message }) => (code === '42501' ? [] : message),
      ),
    );
    return (await Promise.all(tries)).flat();
  };
  expect([
    await usersWhoMay("SELECT rolegate_start_session('h', 'a@example.com', NULL, NULL, '{}', 1, false)"),
    await usersWhoMay("SELECT rolegate_sign_out('h', true)"),
    await usersWhoMay("SELECT rolegate_end_sessions('a@example.com')"),
    await usersWhoMay('SELECT hash FROM rolegate_secrets'),
    await usersWhoMay(
      "INSERT INTO rolegate_secrets VALUES ('x', 'session', 'a@example.com', NULL, NULL, '{}')",
    ),
  ]).toEqual([['session'], ['session'], ['admin'], [], []]);
  expect(await usersWhoMay("SELECT rolegate_write('[]')")).toEqual(['admin']);
});

test('a new session costs one query, and a flood of made-up ones costs a real caller nothing', async () => {
  const [known, fresh] = [await world.signIn('viewer', { hd: 'example.com' }), await world.signIn('editor')];
  await world.database.setLease(30_000);
  const link = await linkTo(world.database.urlFor('reader'));
  const ping = await world.start('ping-get', { DATABASE_URL: link.url }, world.folderOf('ping-get'));
  const statusOf = async (token) => (await request(ping.url, { token })).status;
  const queriesFor = async (token) => {
    const before = link.snapshots;
    expect(await statusOf(token)).toBe(200);
    return link.snapshots - before;
  };
  await request(`${ping.url}/_rolegate/health`);
  expect([await queriesFor(known), await queriesFor(known)]).toEqual([1, 0]);

  const flood = Promise.all(Array.from({ length: 1200 }, () => statusOf(newSecret('session'))));
  expect(await Promise.all([known, fresh, world.tokenOf('admin')].map(statusOf))).toEqual([200, 200, 200]);
  expect(new Set(await flood)).toEqual(new Set([401]));
  expect(await Promise.all([statusOf('rgs_short'), queriesFor(known), queriesFor(fresh)])).toEqual([
    401, 0, 0,
  ]);
  expect(link.connections).toBe(1);
});
