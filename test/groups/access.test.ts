// What a grant to a group gives, and who may make and see one.

import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { accountIdOf } from '../../scripts/dev/issuer.ts';
import { QUOTAS } from '../../shared/admin/changes/quota.ts';
import { sqlAt, withUrl } from '../support/database.ts';
import { linkGroups } from '../support/directory.ts';
import { createWorld } from '../support/functions.ts';
import { managedWorld } from '../support/managed.ts';
import { linkTo } from '../support/servers.ts';
import { grant, revoke, rolePath } from '../support/tenants.ts';

const [ENG, OPS] = ['eng@example.com', 'ops@example.com'];
const [GROUP, ORG, END] = [`group:${ENG}`, '/orgs/a', '2999-01-01T00:00:00.000Z'];
let world;
let directory;
const reads = (who, more) => world.status('doc-get', who, `GET ${ORG}/docs/1`, more);
const codeOf = async (...args) => (await world.change(...args)).body.code;
/** With a token that names the Workspace domain. An address there does not prove that much. */
const changeInDomain = (who, ...changes) =>
  world.call('access-change', who, 'POST /access/changes', {
    json: { changes },
    token: world.google.sign(`${who}@example.com`, { hd: 'example.com' }),
  });

beforeAll(async () => {
  world = await managedWorld();
  directory = await linkGroups(world, { [ENG]: [], [OPS]: [] });
});
beforeEach(async () => {
  await world.reset(`ana owner@${ORG}`);
  directory.set({ [ENG]: ['eve@example.com'], [OPS]: ['oz@example.com'] });
  await directory.sync();
});

test('a member has what the group has, until they leave or it is revoked or expires', async () => {
  const path = rolePath('Group:Eng@example.com', `member@${ORG}`);
  const seen = [await reads('eve')];
  expect(
    (await world.call('role-grant', 'ana', `POST ${path}`, { json: { expiresAt: END } })).body.email,
  ).toBe(GROUP);
  seen.push(await reads('eve'), await reads('oz'), await reads('eng'));
  directory.set({ [ENG]: ['oz@example.com'] });
  await directory.sync();
  seen.push(await reads('eve'), await reads('oz'));
  await world.database.sql('UPDATE rolegate_terms SET expires_at = now()');
  seen.push(await reads('oz'));
  await world.change('ana', grant(GROUP, `member@${ORG}`));
  seen.push(await reads('oz'));
  await world.call('role-revoke', 'ana', `DELETE ${path}`);
  expect([...seen, await reads('oz')]).toEqual([403, 200, 403, 403, 403, 200, 403, 200, 403]);
});

test('one who is listed under an alias counts by their account, a block outweighs the group, and no token can pose as it', async () => {
  await world.change('admin', grant(GROUP, 'member'));
  const seen = [await reads('al')];
  directory.set({
    [ENG]: [
      { type: 'USER', id: accountIdOf('al@example.com'), email: 'alias@example.com' },
      'eve@example.com',
    ],
  });
  await directory.sync();
  await world.change('admin', { action: 'block', email: 'eve@example.com' });
  seen.push(await reads('al'), await reads('eve'), await reads(GROUP));
  directory.set({ [ENG]: [] });
  await directory.sync();
  expect([...seen, await reads('al')]).toEqual([403, 200, 403, 401, 403]);
  const [{ old }] = await world.database.sql(
    'SELECT rolegate_read(NULL, NULL, false, $1, NULL, NULL) AS old',
    [[GROUP]],
  );
  expect(old.grants).toEqual([[]]);
});

test('a block on the address under which a group lists someone refuses their account', async () => {
  await world.change('admin', grant(GROUP, 'member'));
  directory.set({ [ENG]: [{ type: 'USER', id: accountIdOf('al@example.com'), email: 'alias@example.com' }] });
  await directory.sync();
  const seen = [await reads('al')];
  for (const action of ['block', 'unblock']) {
    await world.change('admin', { action, email: 'alias@example.com' });
    seen.push(await reads('al'));
  }
  expect(seen).toEqual([200, 403, 200]);
});

test('an address that is also listed as suspended, under another ID, has nothing from the group', async () => {
  await world.change('admin', grant(GROUP, 'member'));
  const seen = [await reads('eve')];
  directory.set({
    [ENG]: [
      { type: 'USER', id: accountIdOf('eve@example.com'), email: 'eve@example.com', status: 'SUSPENDED' },
      { type: 'USER', id: '2', email: 'eve@example.com' },
    ],
  });
  await directory.sync();
  expect([...seen, await reads('eve')]).toEqual([200, 403]);
});

test('the last admin cannot block the alias under which a group lists them', async () => {
  directory.set({
    [ENG]: [{ type: 'USER', id: accountIdOf('admin@example.com'), email: 'boss@example.com' }],
  });
  await directory.sync();
  const block = (email) => codeOf('admin', { action: 'block', email });
  expect([await block('boss@example.com'), await block('eve@example.com')]).toEqual([
    'last_admin',
    undefined,
  ]);
});

test("an outsider who runs a tenant cannot ask who is in a company's group", async () => {
  await world.change('admin', grant('out@other.example', `admin@${ORG}`));
  const { body } = await world.change(
    'out@other.example',
    grant(GROUP, `member@${ORG}`),
    revoke('eve', `member@${ORG}`),
  );
  expect(body.results[1].remaining).toEqual([]);
});

test('members count for nothing after a day without a whole read, and again at the next', async () => {
  await world.change('admin', grant(GROUP, 'member'));
  const readAgo = async (age) => {
    await world.database.sql(`UPDATE rolegate_groups SET read_at = now() - interval '${age}'`);
    return reads('eve');
  };
  const seen = [await readAgo('23:59:00'), await readAgo('24:00:01')];
  await directory.sync();
  expect([...seen, await reads('eve')]).toEqual([200, 403, 200]);
});

test('a grant needs a linked group, spelt as one, and a group cannot be blocked', async () => {
  directory.find(ENG).aliases = ['devs@example.com'];
  await directory.sync();
  const { body } = await world.change('admin', grant('devs', 'member'));
  expect([body.code, body.detail]).toEqual(['invalid_address', expect.stringContaining(`Write ${GROUP}`)]);
  expect([
    await codeOf('admin', revoke('group:devs@example.com', 'member')),
    await codeOf('admin', grant(ENG, 'member')),
    await codeOf('admin', grant('group:other@example.com', 'member')),
    await codeOf('admin', grant('group:@example.com', 'member')),
    await codeOf('admin', { action: 'block', email: GROUP }),
    await codeOf('eve', grant('group:other@example.com', 'member')),
    await codeOf(
      'admin',
      revoke(ENG, 'member'),
      revoke('group:other@example.com', 'member'),
      grant('eve', 'member'),
    ),
  ]).toEqual([
    'invalid_address',
    'invalid_address',
    'unknown_group',
    'invalid_address',
    'invalid_address',
    'forbidden',
    undefined,
  ]);
});

test("a revoke of a group's plain address says what it has missed, and holds up no block of whoever has that address", async () => {
  const missed = [{ email: GROUP, role: `member@${ORG}` }];
  await world.change('admin', grant(GROUP, `member@${ORG}`));
  const { body } = await world.change('admin', revoke(ENG, `member@${ORG}`), {
    action: 'revoke-all',
    email: ENG,
  });
  expect([...body.results, await world.access('ana', ORG).revoke(ENG)]).toMatchObject(
    Array(3).fill({ changed: false, remaining: missed }),
  );
  expect((await world.cli('revoke', ENG, `member@${ORG}`)).stderr).toContain(
    `The grants of ${GROUP} still give`,
  );
  expect([(await world.cli('offboard', ENG)).code, await world.inForce()]).toEqual([
    0,
    expect.arrayContaining(['eng @blocked']),
  ]);
});

test('a handler takes a group only where it says so', async () => {
  expect([
    (await world.access('ana', ORG).grant(GROUP, 'member')).changed,
    (await world.access('ana', `${ORG}/docs/1`).grant(GROUP, 'reader')).code,
  ]).toEqual([true, 'invalid_address']);
  expect((await world.access('ana', ORG).list()).grants.map(({ email }) => email)).toEqual([
    'ana@example.com',
    GROUP,
  ]);
  expect((await world.access('ana', ORG).revoke('eve@example.com')).remaining).toEqual([
    { email: GROUP, role: `member@${ORG}` },
  ]);
});

test("explain, users-info and a revoke name the group, and a tenant's admin hears nothing of it elsewhere", async () => {
  await world.change(
    'admin',
    grant(GROUP, `member@${ORG}`),
    grant(GROUP, 'member@/orgs/b'),
    grant('ana', `admin@${ORG}`),
    grant('eve', `member@${ORG}`),
  );
  const left = async (change) =>
    (await change('ana', revoke('eve', `member@${ORG}`))).body.results[0].remaining;
  expect([await left(changeInDomain), await left(world.change)]).toEqual([
    [{ email: GROUP, role: `member@${ORG}` }],
    [],
  ]);
  const json = { email: 'eve@example.com', method: 'GET', path: `${ORG}/docs/1` };
  expect((await world.call('access-explain', 'admin', 'POST /access/explain', { json })).body).toMatchObject({
    allowed: true,
    grant: { email: GROUP },
  });
  expect((await world.call('users-info', 'eve', 'GET /users/info')).body.groups).toEqual({
    [GROUP]: [`member@${ORG}`, 'member@/orgs/b'],
  });
  expect((await world.cli('revoke', 'eve@example.com', '--all')).stderr).toContain(
    `The grants of ${GROUP} still give them: member@${ORG}`,
  );
});

test('only a global right lists groups, their members or their comings and goings', async () => {
  await world.change('admin', grant('ana', `admin@${ORG}`));
  const list = async (who, query) => (await world.call('users-list', who, `GET /users?${query}`)).body;
  expect(await list('admin', `membersOf=${ENG}`)).toEqual([{ email: 'eve@example.com' }]);
  expect(await list('admin', 'groups=true&email=oz@example.com')).toMatchObject([
    { group: `group:${OPS}`, members: 1, problem: null },
  ]);
  expect([
    (await list('ana', `scope=${ORG}&membersOf=${ENG}`)).code,
    (await list('ana', `scope=${ORG}&groups=true`)).code,
  ]).toEqual(['forbidden', 'forbidden']);
  directory.set({ [ENG]: [] });
  await directory.sync();
  const actions = async (who, query) =>
    (await world.call('audit-list', who, `GET /audit?email=eve@example.com${query}`)).body;
  expect([(await actions('admin', ''))[0], await actions('ana', `&scope=${ORG}`)]).toMatchObject([
    { action: 'leave', role: null, detail: { group: GROUP } },
    [],
  ]);
});

describe('admins', () => {
  test('a group is neither a lasting admin nor a keeper, though its members may act', async () => {
    await world.change('admin', grant(GROUP, 'admin'), grant(`group:${OPS}`, `owner@${ORG}`));
    expect([
      await codeOf('eve', revoke('admin', 'admin')),
      await codeOf('oz', revoke('ana', `owner@${ORG}`)),
      await codeOf('eve', grant('x', 'admin')),
    ]).toEqual(['last_admin', 'last_admin', undefined]);
  });

  test('a passing one cannot outlast their right through any group, nor let a member of an admin group back in', async () => {
    await world.change(
      'admin',
      grant('temp', 'admin', { expiresAt: END }),
      grant(GROUP, 'admin'),
      ...['eve', 'oz'].map((who) => ({ action: 'block', email: `${who}@example.com` })),
    );
    const unblock = (who) => codeOf('temp', { action: 'unblock', email: `${who}@example.com` });
    expect([
      await codeOf('temp', grant(`group:${OPS}`, 'viewer')),
      await codeOf('temp', grant(`group:${OPS}`, 'viewer', { expiresAt: END })),
      await unblock('eve'),
      await unblock('oz'),
    ]).toEqual(['forbidden', undefined, 'forbidden', undefined]);
  });

  test('one who has just left the group changes nothing, though an instance still has them in memory', async () => {
    const leased = await createWorld({ leaseMs: 30_000 });
    await leased.database.sql(
      `INSERT INTO rolegate_groups (subject, addresses, read_at) VALUES ('${GROUP}', '{}', now());
       INSERT INTO rolegate_members VALUES ('${GROUP}', 'eve@example.com', 'eve@example.com')`,
    );
    await leased.database.insert('g', [GROUP, 'admin']);
    const granting = await leased.start('role-grant');
    const headers = { prefer: 'respond-async' };
    const first = await granting.status('eve', 'POST', '/x@example.com/viewer', { headers });
    await leased.database.sql('DELETE FROM rolegate_members');
    expect([first, await granting.status('eve', 'POST', '/y@example.com/viewer', { headers })]).toEqual([
      202, 403,
    ]);
  });
});

test('all groups share the room of one grantee, of which strangers get only a part', async () => {
  await world.database.sql(
    `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array('${GROUP}', 'writer@${ORG}/docs/' || n) FROM generate_series(1, ${QUOTAS.perTenant}) n`,
  );
  await world.change('admin', grant('bo', 'owner@/orgs/ab'), grant('out@other.example', 'owner@/orgs/ab'));
  expect([
    (await changeInDomain('ana', grant(`group:${OPS}`, `member@${ORG}`))).body.code,
    await codeOf('out@other.example', grant(`group:${OPS}`, 'member@/orgs/ab')),
    (await changeInDomain('bo', grant(`group:${OPS}`, 'member@/orgs/ab'))).body.code,
  ]).toEqual(['too_many_grants', 'too_many_grants', undefined]);
});

test("one outsider cannot use up the groups' quota for other outsiders", async () => {
  await world.database.sql(
    `WITH given AS (INSERT INTO rolegate_terms (subject, role, granted_by)
       SELECT '${GROUP}', 'member@/orgs/spam' || n, 'mal@other.example' FROM generate_series(1, ${QUOTAS.perOutsider}) n
       RETURNING subject, role)
     INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, role) FROM given`,
  );
  const outsiders = ['mal@other.example', 'out@other.example'];
  await world.change('admin', ...outsiders.map((who) => grant(who, 'owner@/orgs/ab')));
  const codes = [];
  for (const who of outsiders) codes.push(await codeOf(who, grant(GROUP, 'member@/orgs/ab')));
  expect(codes).toEqual(['too_many_grants', undefined]);
});

test("a first request is one query, which brings a group's grants only once", async () => {
  const leased = await createWorld({ leaseMs: 0 });
  await linkGroups(leased, { [ENG]: ['a@example.com', 'b@example.com'] });
  await leased.database.insert('g', [GROUP, 'viewer']);
  await leased.database.setLease(30_000);
  const link = await linkTo(leased.database.url);
  leased.databasePort = link.port;
  const ping = await leased.start('ping-get');
  await ping.as(undefined, 'GET', '/_rolegate/health');
  const sent = [];
  link.onData = (data) => data.includes('rolegate_') && sent.push(data.includes(GROUP));
  expect([
    await ping.status('a'),
    await ping.status('b'),
    await ping.status('a'),
    await ping.status('c'),
  ]).toEqual([200, 200, 200, 403]);
  // The later ones say that the group is at hand.
  expect(sent).toEqual([false, true, true]);
});

test("a project's own database user, with the rights that the last release asked for, works until a group is linked", async () => {
  const plain = await createWorld({ leaseMs: 0 });
  const name = `own_${plain.database.name}`;
  await sqlAt(
    plain.database.superUrl,
    `CREATE ROLE ${name} LOGIN PASSWORD 'p';
     GRANT SELECT ON casbin, rolegate_terms, rolegate_grant_rows, rolegate_grants, rolegate_state, rolegate_lease TO ${name};
     GRANT SELECT (id, revision, revision_id, subject) ON rolegate_changes TO ${name}`,
  );
  const ping = await plain.start('ping-get', {
    DATABASE_URL: withUrl(plain.database.url, { username: name, password: 'p' }),
  });
  const seen = [await ping.status('viewer')];
  await plain.database.insert('g', ['new@example.com', 'viewer']);
  seen.push(await ping.status('new'));
  await linkGroups(plain, { [ENG]: [] });
  expect([...seen, await ping.status('viewer')]).toEqual([200, 200, 503]);
});
