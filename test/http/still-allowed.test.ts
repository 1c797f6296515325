// A stream that asks `stillAllowed` ends when its caller's access does, in whatever way.
import { beforeAll, expect, test } from 'vitest';
import { sameAddress, stillAllowed } from '../../shared/index.ts';
import { startServer } from '../support/servers.ts';
import { sessionWorld } from '../support/sessions.ts';
import { grant, revoke } from '../support/tenants.ts';

let world;
beforeAll(async () => {
  world = await sessionWorld({ env: { ROLEGATE_TOKEN_URL: 'http://127.0.0.1:1/token' } });
});

/** Opens the stream, ends the caller's access once it flows, and returns the rest of it. */
async function streamUntil(token, end, query = '') {
  const response = await fetch(`${(await world.fn('stream')).url}/${query}`, {
    headers: { authorization: `Bearer ${token}` },
  });
  const text = response.text().catch(() => 'broken off');
  await end();
  return text;
}

test.each([
  ['a revoke', 'ana', (who) => world.change('admin', revoke(who, 'viewer'))],
  ['a block', 'bo', (who) => world.change('admin', { action: 'block', email: `${who}@example.com` })],
  ['a sign-out', 'cy', (_, token) => world.signOut(token)],
])('%s ends it', async (_, who, end) => {
  await world.change('admin', grant(who, 'viewer'));
  const token = await world.signIn(who);
  expect(await streamUntil(token, () => end(who, token))).toMatch(/^\.+refused$/);
});

test("so does a local token's expiry, and a new owner", async () => {
  let owner = 'di@example.com';
  const query = `?owner=${await startServer((_, res) => res.end(owner))}`;
  const handOver = () => {
    owner = 'ed@example.com';
  };
  expect(await streamUntil(world.tokenOf('di'), handOver, query)).toMatch(/^\.+refused$/);
  const shortLived = world.google.sign('viewer@example.com', { exp: Math.ceil(Date.now() / 1000) + 2 });
  expect(await streamUntil(shortLived, () => {})).toMatch(/^\.+refused$/);
});

test('where Postgres cannot tell, it throws, and the stream is broken off', async () => {
  const hide = () => world.database.sql('ALTER TABLE rolegate_state RENAME TO hidden');
  expect(await streamUntil(world.tokenOf('viewer'), hide)).toBe('broken off');
  await world.database.sql('ALTER TABLE hidden RENAME TO rolegate_state');
});

test('it refuses anything but a context', async () => {
  await expect(stillAllowed({ req: {} })).rejects.toThrow('the context of a protected function');
});

test.each([
  ['Ana@Example.com', 'ana@example.com', true],
  ['a.na@googlemail.com', 'ana@gmail.com', true],
  ['a.na@example.com', 'ana@example.com', false],
  ['ana+x@gmail.com', 'ana@gmail.com', false],
  ['\u212Aim@example.com', 'kim@example.com', false],
  ['', '', false],
  [undefined, undefined, false],
])('sameAddress(%j, %j) is %s', (a, b, expected) => {
  expect(sameAddress(a, b)).toBe(expected);
});
