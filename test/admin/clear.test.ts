// A scope's end, and what its next tenant may learn of it.
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { MAX_CLEARED_ROWS } from '../../shared/admin/changes/limits.ts';
import { sqlAt } from '../support/database.ts';
import { managedWorld } from '../support/managed.ts';
import { grant } from '../support/tenants.ts';

const [ORG, DOC] = ['/orgs/a', '/orgs/a/docs/1'];
const OUTSIDE = ['admin admin', 'bo member@/orgs/a-2'];
const clear = (scope, more) => ({ action: 'clear', scope, ...more });
let world;
beforeAll(async () => {
  world = await managedWorld();
});
beforeEach(() =>
  world.reset(
    `ana owner@${ORG}`,
    `bo member@${ORG}`,
    `cy writer@${DOC}`,
    `@x.example reader@${DOC}`,
    OUTSIDE[1],
  ),
);
const trail = async (who, query) =>
  (await world.call('audit-list', who, `GET /audit?scope=${query}`)).body.map(
    ({ action, actor, email, reason }) =>
      [action, actor, email, reason].filter(Boolean).join(' ').replaceAll('@example.com', ''),
  );

test('a handler, access-change and the command each remove everything at and below the scope, and no more', async () => {
  expect(JSON.parse((await world.cli('clear', ORG, '--dry-run', '--json')).stdout)).toEqual({
    scope: ORG,
    changed: false,
    removed: 4,
  });
  expect((await world.change('ana', clear(DOC))).body.results).toMatchObject([
    { action: 'clear', changed: true, removed: 2 },
  ]);
  expect(await world.access('ana', ORG).clear()).toEqual({ removed: 2 });
  expect(await world.inForce()).toEqual(OUTSIDE);
  expect((await world.cli('clear', '/orgs/a-2')).stdout).toContain(': 1.');
  expect(await world.inForce()).toEqual(['admin admin']);
});

test('through access-change it takes the right to revoke every role there, from above', async () => {
  await world.database.insert(
    'p',
    ['lead', '/users/:userid/writer', 'DELETE'],
    ['lead', '/users/:userid/reader', 'DELETE'],
  );
  await world.database.insert(
    'g',
    ['lea@example.com', 'lead'],
    ['eve@example.com', 'owner@/orgs/export'],
    ['x@example.com', 'member@/orgs/export/files/2030'],
    ['x@example.com', `viewer@${ORG}/docs/2`],
  );
  const before = await world.inForce();
  for (const [who, scope] of [
    ['ana', ORG],
    ['ana', '/orgs'],
    ['ana', '/orgs/a-2/docs/1'],
    ['ana', `${ORG}/docs/2`],
    ['lea', DOC],
    ['eve', '/orgs/export/files'],
  ])
    expect((await world.change(who, clear(scope))).status, `${who} ${scope}`).toBe(403);
  for (const change of [
    clear('/'),
    clear(''),
    clear(`${ORG}/`),
    clear(),
    clear(ORG, { email: 'bo@example.com' }),
  ])
    expect((await world.change('admin', change)).status, JSON.stringify(change)).toBe(400);
  expect(await world.inForce()).toEqual(before);
});

test('in a batch it counts in its place', async () => {
  await world.change('admin', grant('x', `member@${ORG}`), clear(ORG), grant('bo', `owner@${ORG}`));
  expect(await world.inForce()).toEqual([...OUTSIDE, `bo owner@${ORG}`]);
});

test('a successor gets no earlier member and no earlier entry, and those above see everything', async () => {
  await world.change('ana', grant('old', `member@${ORG}`, { reason: 'secret' }));
  await world.change('admin', clear(ORG, { reason: 'unpaid' }), grant('new', `owner@${ORG}`));
  expect(await world.status('doc-get', 'bo', `GET ${DOC}`)).toBe(403);
  expect([
    await trail('new', ORG),
    await trail('new', DOC),
    await trail('new', `${ORG}&actor=admin@example.com`),
    await trail('new', `${ORG}&email=old@example.com`),
  ]).toEqual([['grant admin new', 'clear'], [], ['grant admin new'], []]);
  expect(await trail('admin', ORG)).toEqual(
    expect.arrayContaining(['grant ana old secret', 'clear admin unpaid']),
  );
});

test('likewise after a create, where the grants have only been revoked or have ended', async () => {
  await world.database.sql(
    `DELETE FROM casbin WHERE rule ->> 1 LIKE '%@${ORG}/%' OR rule ->> 1 = 'owner@${ORG}'`,
  );
  // More than a change sweeps, so that the tenant's is still there when its scope is taken.
  await world.database.sql(
    `INSERT INTO rolegate_terms (subject, role, expires_at) SELECT n || '@example.com', 'member@/orgs/z', '2000-01-01Z'::timestamptz FROM generate_series(1, 200) n
     UNION ALL SELECT 'bo@example.com', 'member@${ORG}', now()`,
  );
  await world.access('new', '/orgs').create('a', 'owner');
  await world.access('new', `${ORG}/docs`).create('1', 'writer');
  await world.access('new', DOC).grant('di@example.com', 'writer');
  const own = ['grant new di', 'grant new new', 'create new'];
  expect([await trail('new', ORG), await trail('di', DOC)]).toEqual([
    [...own, 'grant new new', 'create new'],
    own,
  ]);
});

test("a large one goes in parts, with the caller's own grant and the mark in the last", async () => {
  await world.database.dropListIndexes();
  await sqlAt(
    world.database.superUrl,
    `SET session_replication_role = replica; INSERT INTO casbin (ptype, rule)
     SELECT 'g', jsonb_build_array('p' || n || '@example.com', 'member@${ORG}') FROM generate_series(1, ${MAX_CLEARED_ROWS}) n`,
  );
  expect((await world.change('admin', clear(ORG), grant('x', 'viewer'))).body.code).toBe('batch_too_large');
  expect(await world.access('ana', ORG).clear()).toEqual({ removed: MAX_CLEARED_ROWS + 4 });
  expect(await world.inForce()).toEqual(OUTSIDE);
  const parts = await world.database.sql(
    `SELECT bool_or(action = 'clear') AS mark, bool_or(email = 'ana@example.com') AS own FROM rolegate_changes
     WHERE detail IS NOT NULL GROUP BY revision ORDER BY revision`,
  );
  expect(parts).toEqual([false, true].map((is) => ({ mark: is, own: is })));
});

test('the name is not free before the last part, also where the first could take every grant', async () => {
  await sqlAt(
    world.database.superUrl,
    `SET session_replication_role = replica; INSERT INTO casbin (ptype, rule)
     SELECT 'g', jsonb_build_array('p' || n || '@example.com', 'member@/orgs/big') FROM generate_series(0, ${MAX_CLEARED_ROWS}) n`,
  );
  await world.change('admin', clear('/orgs/big'));
  const parts = await world.database.sql(
    `SELECT count(*) FILTER (WHERE action = 'revoke')::int AS removed FROM rolegate_changes
     WHERE action IN ('revoke', 'clear') GROUP BY revision ORDER BY revision`,
  );
  expect(parts).toEqual([{ removed: MAX_CLEARED_ROWS }, { removed: 1 }]);
});

test.each([400, MAX_CLEARED_ROWS + 500])(
  '%i expired grants do not keep a scope from being created',
  async (count) => {
    await world.reset();
    await world.database.sql(
      `INSERT INTO rolegate_terms (subject, role, expires_at)
     SELECT 'p' || n || '@example.com', 'member@/orgs/old', now() FROM generate_series(1, ${count}) n;
     INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, role) FROM rolegate_terms`,
    );
    await world.database.insert('g', ['zoe@example.com', 'member@/orgs/old']);
    const create = () => world.access('new', '/orgs').create('old', 'owner');
    expect((await create()).code).toBe('scope_in_use');
    await world.database.remove(['zoe@example.com', 'member@/orgs/old']);
    expect(await create()).toEqual({ email: 'new@example.com', role: 'owner@/orgs/old', changed: true });
    expect(await world.database.rules()).toHaveLength(2);
  },
);
