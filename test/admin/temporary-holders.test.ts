// Temporary holders cannot keep access beyond their time, alone, together, or through those whom they appoint.
import fc from 'fast-check';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { linkGroups } from '../support/directory.ts';
import { managedWorld } from '../support/managed.ts';
import { grant, revoke, revokeAll } from '../support/tenants.ts';

const [ORG, DOC] = ['/orgs/a', '/orgs/a/docs/1'];
const [SOON, END, LATER] = ['2998', '2999', '3000'].map((year) => `${year}-01-01T00:00:00.000Z`);
const [OWNER, READER] = [`owner@${ORG}`, `reader@${DOC}`];
const HOLDERS = ['t1@temp.example', 't2@temp.example'];
const FRIENDS = ['f1@friend.example', 'f2@friend.example'];
const GROUP = 'group:eng@example.com';
let world;
let directory;

/** Every token names its Workspace domain, so that a grant to the domain counts. */
const send = async (name, who, request, json) => {
  const token = world.google.sign(who, { hd: who.split('@')[1] });
  return (await world.call(name, who, `POST ${request}`, { json, token })).body;
};
const change = (who, ...changes) => send('access-change', who, '/access/changes', { changes });
const codeOf = async (...args) => (await change(...args)).code;
const FUNCTIONS = {
  '/orgs': 'manage-new',
  [ORG]: 'manage-org',
  [`${ORG}/docs`]: 'manage-new-doc',
  [DOC]: 'manage-doc',
};
const access = (who, place, call, ...args) =>
  send(FUNCTIONS[place], who, call === 'create' ? place : `${place}/people`, { call, args });

beforeAll(async () => {
  world = await managedWorld();
  directory = await linkGroups(world, { 'eng@example.com': [] });
});
beforeEach(() => begin(OWNER));

async function begin(temporaryRole) {
  await world.reset(`ana ${OWNER}`, `ana writer@${DOC}`);
  const appointments = HOLDERS.map((who) => grant(who, temporaryRole, { expiresAt: END }));
  expect(await codeOf('admin@example.com', ...appointments)).toBeUndefined();
}

test.each([
  ['owners', OWNER, 30],
  ['global admins', 'admin', 31],
])(
  'whatever temporary %s do, they have no access once their time has run out',
  async (_, temporaryRole, seed) => {
    const grantee = fc.constantFrom(
      ...HOLDERS,
      ...HOLDERS,
      ...FRIENDS,
      '@temp.example',
      GROUP,
      'ana@example.com',
    );
    const role = fc.constantFrom(
      temporaryRole,
      temporaryRole,
      `member@${ORG}`,
      `writer@${DOC}`,
      READER,
      READER,
    );
    const terms = fc.constantFrom({}, {}, { expiresAt: END }, { expiresAt: SOON }, { expiresAt: LATER });
    const onRoutes = fc.oneof(
      { weight: 6, arbitrary: fc.tuple(grantee, role, terms).map((args) => grant(...args)) },
      fc.tuple(grantee, role).map(([who, held]) => grant(who, held, { keepExpiry: true, reason: 'edited' })),
      fc.tuple(grantee, role).map((args) => revoke(...args)),
      grantee.map((who) => revokeAll(who, ORG)),
      fc.record({
        action: fc.constantFrom('block', 'unblock'),
        email: fc.constantFrom(...FRIENDS, 'ana@example.com'),
      }),
      fc.constant({ action: 'clear', scope: DOC }),
    );
    const throughAccess = fc.oneof(
      fc.tuple(
        fc.constant(ORG),
        fc.constantFrom('grant', 'set'),
        grantee,
        fc.constantFrom('owner', 'member'),
        terms,
      ),
      fc.tuple(
        fc.constant(DOC),
        fc.constantFrom('grant', 'set'),
        grantee,
        fc.constantFrom('reader', 'writer'),
        terms,
      ),
      fc.tuple(fc.constant(ORG), fc.constant('revoke'), grantee),
      fc.constantFrom(
        [ORG, 'clear'],
        ['/orgs', 'create', 'a', 'owner'],
        [`${ORG}/docs`, 'create', '1', 'writer'],
      ),
    );
    const call = fc.record({
      who: fc.constantFrom(...HOLDERS, ...HOLDERS, ...FRIENDS),
      routes: fc.array(onRoutes, { minLength: 1, maxLength: 2 }),
      handler: fc.option(throughAccess, { freq: 2 }),
    });
    // `keep` does not bind an admin from above a scope, who may empty it. Its name is then free for anyone to create.
    const isWithinPromise = ({ handler }) => temporaryRole === OWNER || handler?.[0] !== '/orgs';
    const calls = fc.array(call.filter(isWithinPromise), { minLength: 12, maxLength: 12 });

    directory.set({ 'eng@example.com': [HOLDERS[0]] });
    await directory.sync();
    const tally = { made: 0, refused: 0 };
    const property = fc.asyncProperty(fc.boolean(), calls, async (isOwnerBlocked, sequence) => {
      await begin(temporaryRole);
      if (isOwnerBlocked) await change('admin@example.com', { action: 'block', email: 'ana@example.com' });
      for (const { who, routes, handler } of sequence) {
        const { status } = await (handler ? access(who, ...handler) : change(who, ...routes));
        expect(status ?? 200).toBeLessThan(500);
        tally[status ? 'refused' : 'made']++;
      }
      for (const table of ['rolegate_terms', 'rolegate_changes'])
        await world.database.sql(`UPDATE ${table} SET expires_at = now() WHERE expires_at <= '${END}'`);

      for (const who of [...FRIENDS, HOLDERS[0]]) {
        if (temporaryRole === OWNER) await access(who, '/orgs', 'create', 'a', 'owner');
        await change(who, grant(HOLDERS[0], READER));
        await access(who, DOC, 'grant', HOLDERS[0], 'reader');
      }
      expect((await world.inForce()).filter((line) => /^(\S*@temp\.example|group:)/.test(line))).toEqual([]);
      expect(
        (await world.inForce()).filter((line) => /^f\d\S* (admin|owner|member|writer)/.test(line)),
      ).toEqual([]);
    });
    await fc.assert(property, { seed, numRuns: 25, endOnFailure: true });
    expect(Math.min(tally.made, tally.refused)).toBeGreaterThan(40);
  },
);

test('an appointee cannot reward whoever appointed them, even after that admin has stepped down', async () => {
  const [[holder, other], [friend]] = [HOLDERS, FRIENDS];
  expect(
    await codeOf(holder, grant(friend, OWNER, { expiresAt: END }), revoke(holder, OWNER)),
  ).toBeUndefined();
  expect([
    await codeOf(friend, grant(holder, READER)),
    await codeOf(friend, grant('@temp.example', READER)),
    (await access(friend, DOC, 'grant', holder, 'reader')).code,
    await codeOf(friend, grant(other, READER)),
    // Either holder's token may name this domain, whatever their address ends in.
    await codeOf(friend, grant('@other.example', READER)),
  ]).toEqual(Array(5).fill('forbidden'));
  expect([
    await codeOf(friend, grant(holder, READER, { expiresAt: END })),
    await codeOf(friend, grant('colleague@temp.example', READER)),
    await codeOf('ana@example.com', grant(holder, READER)),
  ]).toEqual(Array(3).fill(undefined));
});

test("a scope's only temporary admin may give another company a permanent role", async () => {
  await world.reset(`ana ${OWNER}`);
  await change('admin@example.com', grant(HOLDERS[0], OWNER, { expiresAt: END }));
  expect(await codeOf(HOLDERS[0], grant('@other.example', READER))).toBeUndefined();
});

test.each([GROUP, '@corp.example'])(
  'while %s is a temporary admin, any grantee may be one',
  async (holder) => {
    const [friend] = FRIENDS;
    await change(
      'admin@example.com',
      ...[holder, friend].map((who) => grant(who, OWNER, { expiresAt: END })),
    );
    expect([
      await codeOf(friend, grant('kim@brand.example', READER)),
      await codeOf(friend, grant('kim@brand.example', READER, { expiresAt: END })),
      await codeOf('ana@example.com', grant('kim@brand.example', READER)),
    ]).toEqual(['forbidden', undefined, undefined]);
  },
);

test('someone whose time as an admin is over, or who is one in another tenant, is an ordinary grantee', async () => {
  const [[holder, former], [elsewhere]] = [HOLDERS, FRIENDS];
  await change('admin@example.com', grant(elsewhere, 'owner@/orgs/b', { expiresAt: END }));
  for (const table of ['rolegate_terms', 'rolegate_changes'])
    await world.database.sql(`UPDATE ${table} SET expires_at = now() WHERE subject = $1`, [former]);
  expect(await codeOf(holder, grant(former, READER), grant(elsewhere, READER))).toBeUndefined();
});

test('a temporary admin cannot unblock someone whom an admin group may list under an alias', async () => {
  await begin('admin');
  const [block, unblock] = ['block', 'unblock'].map((action) => ({ action, email: 'kim@example.com' }));
  directory.set({ 'eng@example.com': ['kim.alias@example.com'] });
  await directory.sync();
  await change('admin@example.com', grant(GROUP, 'viewer'), block);
  expect(await codeOf(HOLDERS[0], unblock)).toBeUndefined();
  await change('admin@example.com', grant(GROUP, 'admin'), block);
  expect([
    await codeOf(HOLDERS[0], unblock),
    await codeOf(HOLDERS[0], { ...block, expiresAt: SOON }),
    await codeOf('admin@example.com', unblock),
  ]).toEqual(['forbidden', 'forbidden', undefined]);
});
