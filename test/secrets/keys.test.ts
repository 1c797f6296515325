// What an API key opens, who can make one, and each way in which it ends.
import { newEnforcer } from 'casbin';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { MAX_KEYS } from '../../shared/secrets/keys.ts';
import { connect, sqlAt } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { keyWorld } from '../support/keys-and-links.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { MODEL, oracle, stockAdapter } from '../support/stock.ts';
import { grant, revoke } from '../support/tenants.ts';
import { WITH_ALL_PARTS } from '../support/tools.ts';

const [SOON, LATER] = ['2998-01-01T00:00:00.000Z', '2999-01-01T00:00:00.000Z'];
const [OWNER, MEMBER, ENDED] = ['owner@/orgs/a', 'member@/orgs/a', 'invalid_token'];
let world;
let ana;
const codeOf = async (...args) => (await world.change(...args)).body.code;
const createKey = (role, more) => ({ action: 'create-key', role, name: 'CI', ...more });
const secretCount = async () => (await world.database.sql('SELECT FROM rolegate_secrets')).length;
/** Makes a key, and has the instance cache it. */
async function warmKey(role = 'member', options = {}) {
  const made = await ana.createKey(role, { name: 'CI', ...options });
  expect(await world.read(made.secret)).toBe('ok');
  return made;
}

beforeAll(async () => {
  world = await keyWorld({ env: { ROLEGATE_PIN_ACCOUNTS: 'true', ROLEGATE_VOUCHED_ONLY: 'false' } });
  ana = world.access('ana');
});
beforeEach(() => world.reset(`ana ${OWNER}`, `bo ${OWNER}`, `cy ${MEMBER}`, 'di owner@/orgs/b'));

test('a key has its one role, and no rule for `any` opens a route to it', async () => {
  const { key, secret, ...rest } = await ana.createKey('member', { name: 'Nightly build' });
  expect([key, secret, rest]).toEqual([
    expect.stringMatching(/^key:/),
    expect.stringMatching(/^rgk_[\w-]{43}$/),
    {},
  ]);
  expect((await world.send('doc-get', secret, 'GET /orgs/a/docs/1')).body).toMatchObject({
    email: key,
    key: { name: 'Nightly build' },
  });
  expect((await world.send('doc-get', 'cy', 'GET /orgs/a/docs/1')).body.key).toBeUndefined();
  expect([
    await world.read(secret, 'b'),
    (await world.send('news-get', secret, 'GET /news')).body.code,
    (await world.create(secret, 'mine')).code,
    await world.read(`${secret.slice(0, -1)}${secret.endsWith('A') ? 'B' : 'A'}`),
    await world.read(world.google.sign(key)),
  ]).toEqual(['forbidden', 'forbidden', 'forbidden', ENDED, ENDED]);
});

test('a key shows in lists, the trail and explain, with its last use, which is written once a day', async () => {
  const { key, secret } = await ana.createKey('member', { name: 'CI', expiresAt: LATER });
  const row = async () => (await ana.list()).grants.find(({ email }) => email === key);
  expect(await row()).toMatchObject({
    name: 'CI',
    madeBy: 'ana@example.com',
    lastUsedAt: null,
    expiresAt: LATER,
  });
  const version = () => world.database.sql('SELECT ctid::text FROM rolegate_secrets');
  await world.read(secret);
  const afterFirstUse = await version();
  await world.send('news-get', secret, 'GET /news');
  expect([await version(), Date.now() - Date.parse((await row()).lastUsedAt) < 60_000]).toEqual([
    afterFirstUse,
    true,
  ]);

  const get = async (name, path, who = 'ana') => (await world.send(name, who, `GET ${path}`)).body;
  for (const filter of ['prefix=key:', 'keysMadeBy=ana@example.com'])
    expect(await get('users-list', `/users?scope=/orgs/a&${filter}`)).toMatchObject([
      { email: key, name: 'CI' },
    ]);
  expect(await get('users-list', '/users?scope=/orgs/b&keysMadeBy=ana@example.com', 'di')).toEqual([]);
  expect(await get('audit-list', `/audit?scope=/orgs/a&email=${key}`)).toMatchObject([
    { action: 'grant', actor: 'ana@example.com', role: MEMBER, detail: { name: 'CI' } },
  ]);
  const explain = async (path) =>
    JSON.parse((await world.cli('explain', key, 'GET', path, '--json')).stdout).allowed;
  expect(await Promise.all(['/orgs/a/docs/1', '/news'].map(explain))).toEqual([true, false]);
});

test('noting the last use never waits for a lock', async () => {
  const { secret } = await ana.createKey('member', { name: 'CI' });
  const holder = await connect(world.database.url);
  await holder.query('BEGIN; SELECT rolegate_lock(); LOCK rolegate_secrets IN EXCLUSIVE MODE');
  expect(await world.read(secret)).toBe('ok');
  await holder.query('ROLLBACK');
});

describe('a key ends for good', () => {
  test.each([
    ["by a handler's revoke", (key) => ana.revoke(key)],
    ['by the role route', (key) => world.change('bo', revoke(key, MEMBER))],
    ['by a clear', () => world.change('admin', { action: 'clear', scope: '/orgs/a' })],
    ['by the loss of its hash', () => world.database.sql('DELETE FROM rolegate_secrets')],
  ])('%s', async (_, end) => {
    const { key, secret } = await warmKey();
    await end(key);
    expect(await world.read(secret)).toBe(ENDED);
    await world.database.insert('g', [key, OWNER]);
    expect([await world.read(secret), await secretCount()]).toEqual([ENDED, 0]);
  });

  test('at its expiry', async () => {
    const { key, secret } = await warmKey('member', { expiresAt: LATER });
    await world.database.sql('UPDATE rolegate_terms SET expires_at = now() WHERE subject = $1', [key]);
    expect([await world.read(secret), await codeOf('admin', grant(key, MEMBER))]).toEqual([
      ENDED,
      'invalid_address',
    ]);
    await ana.grant('ed@example.com', 'member');
    expect(await secretCount()).toBe(0);
  });
});

test('nobody adds a second grant to a key, or brings one back', async () => {
  const { key, secret } = await warmKey();
  expect([
    await codeOf('admin', grant(key, OWNER)),
    await codeOf('di', grant(key, 'member@/orgs/b')),
    await codeOf('admin', revoke(key, MEMBER), grant(key, MEMBER)),
    await codeOf('admin', grant('key:0123@rolegate.invalid', MEMBER)),
    (await ana.grant(key, 'owner')).code,
    (await ana.set(key, 'owner')).code,
  ]).toEqual(Array(6).fill('invalid_address'));
  expect(await world.read(secret)).toBe('ok');
});

test('a key outlives its maker, whose revoke names it', async () => {
  const { key, secret } = await warmKey();
  await world.change('admin', grant('ana', 'owner@/orgs/b'));
  await world.access('ana', 'b').createKey('member', { name: 'Elsewhere' });
  expect((await world.access('bo').revoke('ana@example.com')).keys).toEqual([
    { key, name: 'CI', role: MEMBER },
  ]);
  expect([await world.read(secret), (await world.access('bo').revoke('cy@example.com')).keys]).toEqual([
    'ok',
    undefined,
  ]);
});

test('each revoke of a batch names the keys at its own scope', async () => {
  await world.change(
    'admin',
    grant('ana', 'owner@/orgs/a-2'),
    grant('di', 'owner@/orgs/a-2'),
    grant('ana', 'admin'),
  );
  await world.change('ana', ...[MEMBER, 'member@/orgs/a-2', 'editor'].map((role) => createKey(role)));
  const changes = [
    revoke('ana', OWNER),
    revoke('cy', MEMBER),
    { action: 'revoke-all', email: 'ana@example.com' },
  ];
  const { results } = (await world.change('admin', ...changes)).body;
  expect(results.map(({ keys }) => keys?.map(({ role }) => role).sort())).toEqual([
    [MEMBER],
    undefined,
    ['editor', MEMBER, 'member@/orgs/a-2'],
  ]);
});

test('a key makes no key or link, and is never the last holder', async () => {
  const { secret } = await warmKey('owner');
  const [{ secret: adminKey }] = (await world.change('admin', createKey('admin'))).body.results;
  const change = async (...changes) =>
    (await world.send('access-change', adminKey, 'POST /access/changes', { changes })).body.code;
  const key = world.access(secret);
  expect([
    (await key.createKey('member', { name: 'x' })).code,
    (await key.createLink('member')).code,
    await change(createKey('editor')),
    (await key.revoke('bo@example.com')).changed,
    (await key.revoke('ana@example.com')).code,
    await change(revoke('admin', 'admin')),
  ]).toEqual(['forbidden', 'forbidden', 'forbidden', true, 'last_admin', 'last_admin']);
});

test('a temporary owner makes no key that outlasts them, and extends none', async () => {
  await world.change('admin', grant('temp', OWNER, { expiresAt: SOON }));
  const temp = world.access('temp');
  const { key } = await temp.createKey('member', { name: 'x', expiresAt: SOON });
  expect([
    (await temp.createKey('member', { name: 'x' })).code,
    (await temp.createKey('member', { name: 'x', expiresAt: LATER })).code,
    await codeOf('temp', createKey(MEMBER)),
    await codeOf('temp', grant(key, MEMBER, { expiresAt: LATER })),
    await codeOf('ana', grant(key, MEMBER, { expiresAt: LATER })),
  ]).toEqual([...Array(4).fill('forbidden'), undefined]);
});

test.each([
  ['guest', { name: 'x' }, 'invalid_address'],
  ['admin', { name: 'x' }, 'unknown_role'],
  ['member', {}, 'invalid_body'],
  ['member', { name: ' ' }, 'invalid_name'],
  ['member', { name: 'a\nb' }, 'invalid_name'],
  ['member', { name: 'x'.repeat(201) }, 'invalid_name'],
  ['member', { name: 'x', expires: LATER }, 'invalid_body'],
  ['member', { name: 'x', expiresAt: '2001-01-01T00:00:00Z' }, 'expiry_in_past'],
])('createKey(%j, %j) is refused, and stores nothing', async (role, options, code) => {
  expect([await ana.createKey(role, options), await secretCount()]).toMatchObject([{ status: 400, code }, 0]);
});

test('the action needs the right to grant the role, and a refused batch makes no key', async () => {
  expect([
    await codeOf('cy', createKey(MEMBER)),
    await codeOf('di', createKey(MEMBER)),
    await codeOf('ana', createKey(MEMBER), createKey('editor')),
    await secretCount(),
  ]).toEqual(['forbidden', 'forbidden', 'forbidden', 0]);
  const { results } = (await world.change('ana', createKey(MEMBER), createKey(OWNER))).body;
  expect(await Promise.all(results.map(({ secret }) => world.read(secret)))).toEqual(['ok', 'ok']);
});

test('a tenant has a limit on keys, which takes nothing from another', async () => {
  await world.database.sql(
    `WITH keys AS (INSERT INTO rolegate_secrets (hash, kind, subject, details, tenant)
       SELECT n, 'key', 'key:' || n || '@rolegate.invalid', '{"name": "x"}', '/orgs/a' FROM generate_series(2, ${MAX_KEYS}) n RETURNING subject)
     INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, '${MEMBER}') FROM keys`,
  );
  const { key } = await warmKey();
  expect(await ana.createKey('member', { name: 'x' })).toMatchObject({ status: 409, code: 'too_many_keys' });
  expect(await world.access('di', 'b').createKey('member', { name: 'x' })).toHaveProperty('secret');
  await ana.revoke(key);
  await warmKey();
});

test('no database user can get a secret for a grant that exists, and no table or log holds one', async () => {
  const { key, secret } = await warmKey();
  const add = (user, subject) =>
    sqlAt(
      world.database.urlFor(user),
      `SELECT rolegate_add_key('h', '${subject}', 'x', 'a@b.c', '/', 9)`,
    ).catch(({ code }) => code);
  expect([await add('reader', key), await add('app', key), await add('admin', 'admin@example.com')]).toEqual(
    Array(3).fill('42501'),
  );
  const { secret: link } = await ana.createLink('member');
  await world.redeem('ed', link);
  const [{ tables }] = await world.database.sql(
    "SELECT schema_to_xml('public', true, false, '')::text AS tables",
  );
  const logs = await Promise.all(
    ['manage-org', 'manage-join', 'doc-get'].map(async (name) => (await world.fn(name)).output),
  );
  for (const one of [secret, link]) expect([tables, ...logs].join()).not.toContain(one.slice(4));
});

test("a function's database user can neither end a global key nor use up the global limit", async () => {
  const [{ key, secret }] = (await world.change('admin', createKey('editor'))).body.results;
  const write = (action, email) =>
    `SELECT rolegate_write_scoped('${JSON.stringify([{ actor: 'x', steps: [{ action, email, role: MEMBER }] }])}')`;
  const asApp = (statement) => sqlAt(world.database.urlFor('app'), statement);
  await asApp(write('revoke', key));
  expect((await world.send('ping-put', secret, 'PUT /ping/7')).status).toBe(200);
  const add = (tenant) =>
    asApp(
      `${write('grant', 'key:1@b.c')}; SELECT rolegate_add_key('h', 'key:1@b.c', 'x', 'a@b.c', '${tenant}', 9)`,
    );
  for (const tenant of ['/', '/orgs/b']) await expect(add(tenant)).rejects.toMatchObject({ code: '42501' });
  await add('/orgs/a');
});

test('an error does not repeat a secret that was sent in place of a key', async () => {
  const { secret } = await warmKey();
  expect((await ana.revoke(secret)).detail).toMatch(/^"\[secret\]" is not/);
});

test('a stock enforcer gives nobody anything through a key, and its savePolicy keeps the key', async () => {
  const [{ key, secret }] = (await world.change('admin', createKey('editor'))).body.results;
  const adapter = await stockAdapter(world.database.url);
  const enforcer = await oracle(adapter);
  for (const name of [secret, key.slice(4), 'rolegate.invalid', 'ana@example.com'])
    expect(await enforcer.getImplicitRolesForUser(name)).not.toContain('editor');
  await (await newEnforcer(MODEL, adapter)).savePolicy();
  expect((await world.send('ping-put', secret, 'PUT /ping/7')).status).toBe(200);
});

describe.runIf(hasRelease).each(WITH_ALL_PARTS ? RELEASES : RELEASES.slice(-1))(
  'the release $commit',
  ({ commit }) => {
    test('gives a key nothing, and nobody anything through it', async () => {
      const [{ key, secret }] = (await world.change('admin', createKey('editor'))).body.results;
      const ping = await world.start('ping-put', {}, (await buildRelease(commit)).folderOf('ping-put'));
      const tokens = [
        secret,
        world.google.sign(key),
        world.google.sign(key.slice(4), { hd: 'rolegate.invalid' }),
        world.tokenOf('admin'),
      ];
      const statusOf = async (token) =>
        (await request(`${ping.url}/api/v1/ping/7`, { method: 'PUT', token })).status;
      expect(await Promise.all(tokens.map(statusOf))).toEqual([401, 401, 403, 200]);
    });
  },
);
