// What an invitation link gives, each way in which it ends, and the races for its last use and for the last seat.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { MAX_LINKS } from '../../shared/secrets/links.ts';
import { connect } from '../support/database.ts';
import { keyWorld } from '../support/keys-and-links.ts';
import { grant, revoke } from '../support/tenants.ts';

const DAY_MS = 86_400_000;
const inDays = (days) => new Date(Date.now() + days * DAY_MS).toISOString();
const [OWNER, MEMBER, INVALID] = ['owner@/orgs/a', 'member@/orgs/a', 'invalid_link'];
const CROWD = ['p1', 'p2', 'p3', 'p4', 'p5', 'p6', 'p7', 'p8'];
let world;
let ana;
const outcomeOf = (answer) => answer.code ?? answer.changed;
const redeem = async (...args) => outcomeOf(await world.redeem(...args));
const members = async () => (await world.inForce()).filter((one) => one.endsWith(MEMBER));

beforeAll(async () => {
  world = await keyWorld({ env: { ROLEGATE_PIN_ACCOUNTS: 'true' } });
  ana = world.access('ana');
});
beforeEach(() => world.reset(`ana ${OWNER}`, `bo ${OWNER}`, 'di owner@/orgs/b'));

test('by default a link works once within 7 days, opens no route, and is in the trail', async () => {
  const { link, secret } = await ana.createLink('member');
  const [open] = await ana.links();
  expect(open).toMatchObject({
    link,
    role: 'member',
    scope: '/orgs/a',
    madeBy: 'ana@example.com',
    usesLeft: 1,
  });
  expect((Date.parse(open.expiresAt) - Date.now()) / DAY_MS).toBeCloseTo(7, 2);
  expect([secret, await world.read(secret)]).toEqual([
    expect.stringMatching(/^rgl_[\w-]{43}$/),
    'invalid_token',
  ]);

  expect(await world.redeem('ed', secret)).toEqual({ email: 'ed@example.com', role: MEMBER, changed: true });
  expect([await world.read('ed'), await redeem('flo', secret), await ana.links()]).toEqual([
    'ok',
    INVALID,
    [],
  ]);
  expect((await world.send('audit-list', 'ana', 'GET /audit?scope=/orgs/a&limit=2')).body).toMatchObject([
    {
      action: 'grant',
      email: 'ed@example.com',
      actor: 'ed@example.com',
      detail: { link, invitedBy: 'ana@example.com' },
    },
    { action: 'create-link', email: link, actor: 'ana@example.com', role: MEMBER },
  ]);
});

test('whatever is wrong with a link, the answer is the same', async () => {
  const { secret } = await ana.createLink('member');
  const { secret: key } = await ana.createKey('member', { name: 'x' });
  const answers = await Promise.all([
    world.redeem('ed', secret, { org: 'b' }),
    ...[`rgl_${'a'.repeat(43)}`, `${secret} `, key, '', null, 7, [secret]].map((one) =>
      world.redeem('ed', one),
    ),
  ]);
  expect(new Set(answers.map(({ status, code, detail }) => `${status} ${code} ${detail}`)).size).toBe(1);
  expect([answers[0].status, await redeem(key, secret), await redeem('ed', secret)]).toEqual([
    404,
    'forbidden',
    true,
  ]);
});

test('the function that redeems can do nothing else', async () => {
  for (const call of ['grant', 'list', 'createLink']) {
    const body = { call, args: ['ed@example.com', 'owner'].slice(0, call === 'grant' ? 2 : 0) };
    expect((await world.send('manage-join', 'ed', 'POST /orgs/a/join', body)).status).toBe(500);
  }
});

test('a removed member cannot come back by the same link, under any address', async () => {
  const { secret } = await ana.createLink('member', { uses: 5 });
  await ana.grant('old@example.com', 'member');
  const as = (name) => world.google.sign(`${name}@example.com`, { sub: '5' });
  expect([await redeem(as('ed'), secret), await redeem('old', secret)]).toEqual([true, false]);
  await Promise.all(['ed', 'old'].map((who) => ana.revoke(`${who}@example.com`)));
  expect([
    await redeem(as('ed'), secret),
    await redeem(as('renamed'), secret),
    await redeem('old', secret),
  ]).toEqual(Array(3).fill(INVALID));
  expect([await members(), (await ana.links())[0].usesLeft]).toEqual([[], 4]);
});

test.each([
  ['a revoke by a handler', (link) => world.access('bo').revokeLink(link)],
  ['the action', (link) => world.change('bo', { action: 'revoke-link', link, role: MEMBER })],
  ['its expiry', () => world.database.sql('UPDATE rolegate_secrets SET expires_at = now()')],
  ["its maker's removal", () => world.change('bo', revoke('ana', OWNER))],
  [
    "its maker's block, though that is lifted",
    () =>
      world.change('admin', ...['block', 'unblock'].map((action) => ({ action, email: 'ana@example.com' }))),
  ],
  [
    "its maker's right becoming temporary",
    () => world.change('bo', grant('ana', OWNER, { expiresAt: inDays(1) })),
  ],
  [
    "an unpin of its maker's address",
    () => world.change('admin', { action: 'unpin', email: 'ana@example.com' }),
  ],
  ['such an unpin by SQL', () => world.database.sql('DELETE FROM rolegate_pins')],
  [
    'a clear, though its maker creates the tenant again',
    async () => {
      await ana.clear();
      expect(await world.create('ana', 'a')).toHaveProperty('changed', true);
    },
  ],
])('a link stops working after %s', async (_, end) => {
  const { link, secret } = await ana.createLink('member');
  await end(link);
  expect([await redeem('ed', secret), await members()]).toEqual([INVALID, []]);
});

test('another tenant can neither see a link nor revoke it', async () => {
  const { link, secret } = await ana.createLink('member');
  const list = async (who, scope) =>
    (await world.send('users-list', who, `GET /users?links=true&scope=${scope}`)).body;
  const revokeAs = async (role) => (await world.change('di', { action: 'revoke-link', link, role })).body;
  expect([
    await list('ana', '/orgs/a'),
    await list('di', '/orgs/a'),
    await list('di', '/orgs/b'),
    await world.access('di', 'b').links(),
    await world.access('di', 'b').revokeLink(link),
    await revokeAs(MEMBER),
    await revokeAs('member@/orgs/b'),
    await redeem('ed', secret),
  ]).toMatchObject([
    [{ link, role: MEMBER }],
    { code: 'forbidden' },
    [],
    [],
    { changed: false },
    { code: 'forbidden' },
    { results: [{ changed: false }] },
    true,
  ]);
});

test('a temporary owner makes only a link whose grant ends before their own', async () => {
  await world.change('admin', grant('temp', OWNER, { expiresAt: inDays(40) }));
  const temp = world.access('temp');
  expect([
    (await temp.createLink('member')).code,
    (await temp.createLink('guest', { expiresAt: inDays(11) })).code,
  ]).toEqual(['forbidden', 'forbidden']);
  const { expiresAt } = await world.redeem('ed', (await temp.createLink('guest')).secret);
  expect((Date.parse(expiresAt) - Date.now()) / DAY_MS).toBeCloseTo(30, 2);
});

test.each([
  ['admin', {}, 'unknown_role'],
  ['member', { uses: 0 }, 'invalid_body'],
  ['member', { uses: 1.5 }, 'invalid_body'],
  ['member', { uses: '2' }, 'invalid_body'],
  ['member', { uses: 10_001 }, 'invalid_body'],
  ['member', { use: 2 }, 'invalid_body'],
  ['member', { expiresAt: '2001-01-01T00:00:00Z' }, 'expiry_in_past'],
  ['member', { expiresAt: '2999-01-01T00:00:00Z' }, 'expiry_too_late'],
])('createLink(%j, %j) is refused, and stores nothing', async (role, options, code) => {
  expect([await ana.createLink(role, options), await ana.links()]).toMatchObject([{ status: 400, code }, []]);
});

test('a tenant has a limit on open links, and a new link deletes expired ones', async () => {
  await world.database.sql(
    `INSERT INTO rolegate_secrets (hash, kind, subject, details, tenant, expires_at)
     SELECT n, 'link', 'link:' || n, '{}', '/orgs/a', now() + interval '1 day' * sign(n) FROM generate_series(-5, ${MAX_LINKS - 1}) n`,
  );
  expect(await ana.createLink('member')).toHaveProperty('secret');
  expect(await ana.createLink('member')).toMatchObject({ status: 409, code: 'too_many_links' });
  expect(await world.database.sql('SELECT FROM rolegate_secrets')).toHaveLength(MAX_LINKS);
  expect(await world.access('di', 'b').createLink('member')).toHaveProperty('secret');
});

describe('races', () => {
  const countsOf = (outcomes) =>
    Object.fromEntries(
      [...new Set(outcomes)].map((one) => [one, outcomes.filter((other) => other === one).length]),
    );
  /** Sends each call to an instance of its own kind, of which there are two, so that no one queue orders them. */
  async function race(name, path, calls) {
    const instances = [await world.fn(name), await world.start(name, {}, world.folderOf(name))];
    const answers = calls.map(([who, call, ...args], index) =>
      instances[index % 2].as(who, 'POST', `/api/v1/orgs/a/${path}`, { json: { call, args } }),
    );
    return countsOf((await Promise.all(answers)).map(({ body }) => outcomeOf(body)));
  }

  test('for the last use of a link', async () => {
    const { secret } = await ana.createLink('member', { uses: 3 });
    const calls = CROWD.map((who) => [who, 'redeem', secret]);
    expect(await race('manage-join', 'join', calls)).toEqual({ true: 3, [INVALID]: 5 });
    expect(await members()).toHaveLength(3);
  });

  test('for the last seat, by link', async () => {
    const { secret } = await ana.createLink('member', { uses: 10 });
    const calls = CROWD.map((who) => [who, 'redeem', secret, { seats: 3 }]);
    expect(await race('manage-join', 'join', calls)).toEqual({ true: 1, no_seats: 7 });
    expect([(await members()).length, (await ana.links())[0].usesLeft]).toEqual([1, 9]);
  });

  test('for the last seats, by invitation', async () => {
    const calls = CROWD.map((who, index) => [
      index < 4 ? 'ana' : 'bo',
      index % 3 ? 'grant' : 'set',
      `${who}@example.com`,
      'member',
      { seats: 5 },
    ]);
    expect(await race('manage-org', 'people', calls)).toEqual({ true: 3, no_seats: 5 });
    expect(await members()).toHaveLength(3);
  });

  test('with the removal of its maker, while the redemption waits for the lock', async () => {
    const { secret } = await ana.createLink('member');
    const remover = await connect(world.database.url);
    await remover.query("BEGIN; DELETE FROM casbin WHERE rule ->> 0 = 'ana@example.com'");
    const answer = redeem('ed', secret);
    await expect.poll(world.database.waiters, { interval: 5 }).toHaveLength(1);
    await remover.query('COMMIT');
    expect([await answer, await members()]).toEqual([INVALID, []]);
  });
});

test('seats count people once each, and a full tenant can still change their roles', async () => {
  await ana.createKey('member', { name: 'x' });
  const outcomes = [];
  for (const call of [
    () => ana.grant(['ed@example.com', 'flo@example.com'], 'member', { seats: 3 }),
    () => ana.grant('ed@example.com', 'member', { seats: 3 }),
    () => ana.grant('ed@example.com', 'guest', { seats: 3 }),
    () => ana.set('Ed@example.com', 'owner', { seats: 1 }),
    () => ana.grant('flo@example.com', 'guest', { seats: 3 }),
    () => ana.grant('@example.com', 'member', { seats: 9 }),
    () => ana.grant('flo@example.com', 'guest', { seats: '9' }),
  ])
    outcomes.push(outcomeOf(await call()));
  expect(outcomes).toEqual(['no_seats', true, true, true, 'no_seats', 'invalid_address', 'invalid_body']);
});
