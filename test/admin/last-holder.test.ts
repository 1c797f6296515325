// A scope must not be emptied by someone who could then create it again, and the project must keep a real admin.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { MAX_CLEARED_ROWS } from '../../shared/admin/changes/limits.ts';
import { linkGroups } from '../support/directory.ts';
import { managedWorld } from '../support/managed.ts';
import { grant, revoke } from '../support/tenants.ts';

const [ORG, END] = ['/orgs/a', '2999-01-01T00:00:00.000Z'];
const OWNER = `owner@${ORG}`;
let world;
const codeOf = async (...args) => (await world.change(...args)).body.code;

beforeAll(async () => {
  world = await managedWorld();
  await linkGroups(world, { 'eng@example.com': ['eve@example.com'] });
});
beforeEach(async () => {
  await world.reset(`ana ${OWNER}`);
  expect(await codeOf('admin', grant('temp', OWNER, { expiresAt: END }))).toBeUndefined();
});

test.each([
  ['blocked', 'ana@example.com', [{ action: 'block', email: 'ana@example.com' }]],
  ['a group', 'group:eng@example.com', [grant('group:eng@example.com', OWNER), revoke('ana', OWNER)]],
])('the only permanent owner keeps their grant even if they are %s', async (_, owner, setUp) => {
  expect(await codeOf('admin', ...setUp)).toBeUndefined();
  const access = world.access('temp', ORG);
  expect([
    await codeOf('temp', revoke(owner, OWNER)),
    await codeOf('temp', grant(owner, OWNER, { expiresAt: END })),
    (await access.revoke(owner)).code,
    (await access.clear()).code,
    await codeOf('temp', revoke('temp', OWNER)),
    (await world.access('temp', '/orgs').create('a', 'owner')).code,
    await codeOf('admin', revoke(owner, OWNER)),
  ]).toEqual([...Array(4).fill('last_admin'), undefined, 'scope_in_use', undefined]);
});

test('a blocked owner can be removed while another permanent owner stays', async () => {
  await world.change('admin', grant('bo', OWNER), { action: 'block', email: 'ana@example.com' });
  expect([await codeOf('temp', revoke('bo', OWNER)), await codeOf('temp', revoke('ana', OWNER))]).toEqual([
    'last_admin',
    undefined,
  ]);
});

describe('clear', () => {
  test('is refused to a temporary owner, and open to a permanent one', async () => {
    expect(await world.access('temp', ORG).clear()).toMatchObject({ status: 409, code: 'last_admin' });
    expect(await world.access('ana', ORG).clear()).toEqual({ removed: 2 });
  });

  test('is open to a temporary admin from above, and where there is no permanent owner to keep', async () => {
    await world.change('admin', grant('staff', 'admin', { expiresAt: END }), grant('bo', 'owner@/orgs/b'));
    await world.change('admin', revoke('ana', OWNER));
    expect([await world.access('staff', '/orgs/b').clear(), await world.access('temp', ORG).clear()]).toEqual(
      [{ removed: 1 }, { removed: 1 }],
    );
  });

  test('is refused before its first part where it needs several', async () => {
    await world.database.sql(
      `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array('a' || n || '@example.com', 'member@${ORG}')
       FROM generate_series(1, ${MAX_CLEARED_ROWS + 1}) n`,
    );
    expect((await world.access('temp', ORG).clear()).code).toBe('last_admin');
    expect(await world.inForce()).toHaveLength(MAX_CLEARED_ROWS + 4);
  });
});

test("a grant to a linked group's plain address passes for neither an admin nor an owner", async () => {
  await world.database.insert('g', ['eng@example.com', 'admin'], ['eng@example.com', OWNER]);
  expect([
    await codeOf('admin', revoke('admin', 'admin')),
    await codeOf('ana', revoke('ana', OWNER)),
    await codeOf('ana', revoke('eng', OWNER)),
    await codeOf('admin', revoke('eng', 'admin')),
  ]).toEqual(['last_admin', 'last_admin', undefined, undefined]);
});
