import { createHmac } from 'node:crypto';
import { callFunction, startApp } from 'rolegate/testing';
import { afterAll, expect, test, vi } from 'vitest';
import billingHook from '../functions/billing-hook.ts';

const app = await startApp();
afterAll(app.stop);

const call = (who: string, request: string, body?: object) =>
  app.call(request, { email: `${who}@example.com`, body });
const status = async (...args: Parameters<typeof call>) => (await call(...args)).status;
const json = async (...args: Parameters<typeof call>) => (await call(...args)).json();
const hoursUntil = (time: string) => Math.round((Date.parse(time) - Date.now()) / 3_600_000);

/** Ana's new workspace, in which Bo has written a page. */
async function newWorkspace() {
  const home = `/workspaces/${(await json('ana', 'POST /workspaces', { name: 'Team' })).id}`;
  await call('ana', `POST ${home}/members`, { emails: ['bo@example.com'] });
  const { id } = await json('bo', `POST ${home}/pages`, { title: 'Plan', text: 'Secret' });
  return { home, id, page: `${home}/pages/${id}` };
}

test('whoever signs up runs their workspace, and no other', async () => {
  const { home, page } = await newWorkspace();
  await call('eve', 'POST /workspaces', { name: 'Team' });
  expect(await status('ana', `PUT ${home}`, { name: 'Renamed' })).toBe(200);
  expect(await json('bo', 'GET /workspaces')).toContainEqual({ id: expect.any(String), name: 'Renamed' });
  expect(await json('eve', 'GET /workspaces')).toMatchObject([{ name: 'Team' }]);
  expect([await status('bo', `GET ${page}`), await status('eve', `GET ${page}`)]).toEqual([200, 403]);
});

test('a member can leave, but not the last owner', async () => {
  const { home } = await newWorkspace();
  expect(await json('ana', `DELETE ${home}/membership`)).toMatchObject({ code: 'last_admin' });
  await call('ana', `PUT ${home}/members/bo@example.com`, { role: 'owner' });
  expect(await status('ana', `DELETE ${home}/membership`)).toBe(200);
  expect((await json('bo', `GET ${home}/members`)).grants).toMatchObject([
    { email: 'bo@example.com', role: 'owner' },
  ]);
});

test('an author shares one page for a week, and sees who can read it', async () => {
  const { home, page } = await newWorkspace();
  expect(hoursUntil((await json('bo', `POST ${page}/readers`, { email: 'cy@example.com' })).expiresAt)).toBe(
    7 * 24,
  );
  expect([await status('cy', `GET ${page}`), await status('cy', `GET ${home}/pages`)]).toEqual([200, 403]);
  await call('bo', `PATCH ${page}`, { title: 'Renamed' });
  expect(await json('cy', 'GET /shared')).toMatchObject([{ title: 'Renamed' }]);
  expect((await json('bo', `GET ${page}/readers`)).grants).toMatchObject([
    { role: 'owner' },
    { role: 'member' },
    { role: 'reader' },
  ]);
  expect(await json('bo', `POST ${page}/readers`, { email: '@example.com' })).toMatchObject({
    code: 'invalid_address',
  });
  await call('bo', `DELETE ${page}/readers/cy@example.com`);
  expect(await status('cy', `GET ${page}`)).toBe(403);
});

test("a share in one's own workspace shows no page of another", async () => {
  const { id } = await newWorkspace();
  const own = (await json('eve', 'POST /workspaces', { name: 'Mine' })).id;
  await app.grant('eve@example.com', `reader@/workspaces/${own}/pages/${id}`);
  expect([
    await json('eve', 'GET /shared'),
    await status('eve', `GET /workspaces/${own}/pages/${id}`),
  ]).toEqual([[], 404]);
});

test('support is let in for an hour, and whoever is removed loses their shares too', async () => {
  const { home, page } = await newWorkspace();
  expect(
    hoursUntil((await json('ana', `POST ${home}/support`, { email: 'help@example.com' })).expiresAt),
  ).toBe(1);
  await call('bo', `POST ${page}/readers`, { email: 'help@example.com' });
  expect(await status('help', `GET ${home}/pages`)).toBe(200);
  await call('ana', `DELETE ${home}/members/help@example.com`);
  expect(await status('help', `GET ${page}`)).toBe(403);
});

test('deleting a page or a workspace takes its grants along', async () => {
  const { home, page } = await newWorkspace();
  await call('bo', `POST ${page}/readers`, { email: 'di@example.com' });
  expect([await status('bo', `DELETE ${page}`), await status('di', `GET ${page}`)]).toEqual([204, 403]);
  expect([await status('bo', `DELETE ${home}`), await status('ana', `DELETE ${home}`)]).toEqual([403, 204]);
  expect(await status('bo', `GET ${home}/pages`)).toBe(403);
});

test('a link lets one person in, and only while there is a seat', async () => {
  const { home, page } = await newWorkspace();
  const newLink = async () => ({ secret: (await json('ana', `POST ${home}/links`)).secret });
  const link = await newLink();
  expect([await status('cy', `POST ${home}/join`, link), await status('cy', `GET ${page}`)]).toEqual([
    200, 200,
  ]);
  expect(await json('di', `POST ${home}/join`, link)).toMatchObject({ code: 'invalid_link' });

  await call('ana', `POST ${home}/members`, { emails: ['di@example.com', 'ed@example.com'] });
  expect([
    await json('fay', `POST ${home}/join`, await newLink()),
    await json('ana', `POST ${home}/members`, { emails: ['fay@example.com'] }),
    await json('ana', `PUT ${home}/members/fay@example.com`, { role: 'owner' }),
  ]).toMatchObject(Array(3).fill({ code: 'no_seats' }));
});

test('a key posts pages and reads none, until it is revoked', async () => {
  const { home, page } = await newWorkspace();
  const { key, secret: token } = await json('ana', `POST ${home}/keys`, { name: 'CI' });
  const post = () => app.call(`POST ${home}/pages`, { token, body: { title: 'Release', text: '1.0' } });
  expect([(await post()).status, (await app.call(`GET ${page}`, { token })).status]).toEqual([201, 403]);
  expect(await json('bo', `GET ${home}/pages`)).toContainEqual(
    expect.objectContaining({ author: 'CI (API key)' }),
  );
  await call('ana', `DELETE ${home}/members/${key}`);
  expect((await post()).status).toBe(401);
});

test('a signed billing event changes the plan, and a forged, old or overtaken one does not', async () => {
  const { home, page } = await newWorkspace();
  // The key exists only once the app runs, so the webhook runs in this process.
  vi.stubEnv('BILLING_KEY', (await app.createKey('billing')).secret);
  vi.stubEnv('BILLING_SECRET', 'shared');
  vi.stubEnv('PLAN_URL', app.url);
  async function send(seats: number, day: string, { secret = 'shared', age = 0 } = {}) {
    const body = { workspace: home.split('/')[2], seats, at: `2030-01-${day}T00:00:00Z` };
    const timestamp = String(Math.floor(Date.now() / 1000) - age);
    const signature = createHmac('sha256', secret)
      .update(`${timestamp}.${JSON.stringify(body)}`)
      .digest('hex');
    const headers = { 'x-timestamp': timestamp, 'x-signature': signature };
    return [(await callFunction(billingHook, { body, headers })).status, await status('bo', `GET ${page}`)];
  }
  expect(await send(0, '09', { secret: 'guessed' })).toEqual([403, 200]);
  expect(await send(0, '09', { age: 600 })).toEqual([403, 200]);
  expect(await send(20, '02')).toEqual([204, 200]);
  expect(await send(0, '01')).toEqual([204, 200]);
  expect(await send(0, '03')).toEqual([204, 403]);
  expect(await status('ana', `GET ${page}`)).toBe(200);
});
