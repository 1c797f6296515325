// Strangers can give an address grants, but can neither fill its quota nor make it keep them.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { MAX_KEPT_ROLES } from '../../shared/admin/changes/limits.ts';
import { QUOTAS } from '../../shared/admin/changes/quota.ts';
import { sqlAt } from '../support/database.ts';
import { managedWorld } from '../support/managed.ts';
import { grant, revoke } from '../support/tenants.ts';

const VICTIM = 'vic@example.com';
const leave = (scope, more) => ({ action: 'leave', scope, ...more });
let world;
const codeOf = async (...args) => (await world.change(...args)).body.code;
const rolesOf = async (who) =>
  (await world.inForce()).filter((line) => line.startsWith(`${who} `)).map((line) => line.split(' ')[1]);

/** Gives the victim a role in each of many tenants. It skips the triggers, whose log would double the time. */
const fill = (granter, tenant, count, role = 'member') =>
  sqlAt(
    world.database.superUrl,
    `SET session_replication_role = replica;
     WITH given AS (INSERT INTO rolegate_terms (subject, role, granted_by)
       SELECT '${VICTIM}', '${role}@/orgs/${tenant}' || n, '${granter}' FROM generate_series(1, ${count}) n RETURNING subject, role)
     INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, role) FROM given`,
  );

beforeAll(async () => {
  world = await managedWorld();
});
beforeEach(() =>
  world.reset('ana owner@/orgs/a', 'mal.lory@gmail.com owner@/orgs/m', 'mal.lory@gmail.com owner@/orgs/n'),
);

test("one account's grants stop at its own quota, in however many tenants, and others can still invite", async () => {
  await fill('mallory@gmail.com', 'spam', QUOTAS.perAccount - 1);
  const [first, second] = ['m', 'n'].map((org) => grant(VICTIM, `member@/orgs/${org}`));
  expect((await world.change('mal.lory@gmail.com', first, second)).body).toMatchObject({
    code: 'too_many_grants',
    index: 1,
  });
  expect([
    await codeOf('mal.lory@gmail.com', first),
    await codeOf('mal.lory@gmail.com', second),
    (await world.access('mal.lory@gmail.com', '/orgs/n').grant(VICTIM, 'member')).code,
    await codeOf('mal.lory@gmail.com', grant('other', 'member@/orgs/n')),
    await codeOf('ana', grant(VICTIM, 'member@/orgs/a')),
  ]).toEqual([undefined, 'too_many_grants', 'too_many_grants', undefined, undefined]);
});

test('someone whose quota others have filled can still sign up, up to a limit of their own', async () => {
  await fill('many@example.com', 'spam', QUOTAS.forSelf - 1);
  const create = async (name) => (await world.access('vic', '/orgs').create(name, 'owner')).code;
  expect([
    await codeOf('admin', grant(VICTIM, 'member@/orgs/a')),
    await create('v1'),
    await create('v2'),
  ]).toEqual(['too_many_grants', undefined, 'too_many_grants']);
});

describe('leave', () => {
  const HELD = ['member@/orgs/a', 'member@/orgs/m', 'reader@/orgs/m/docs/1', 'member@/orgs/m2', 'viewer'];
  beforeEach(() =>
    world.change(
      'admin',
      ...HELD.map((role) => grant(VICTIM, role)),
      grant('@example.com', 'member@/orgs/m'),
    ),
  );

  test("needs no rule, and drops only the caller's own scoped grants at and below the scope", async () => {
    expect((await world.change('vic', leave('/orgs/m', { reason: 'spam' }))).body.results).toMatchObject([
      { action: 'leave', email: VICTIM, changed: true, revoked: ['member@/orgs/m', 'reader@/orgs/m/docs/1'] },
    ]);
    expect(await rolesOf('vic')).toEqual(['member@/orgs/a', 'member@/orgs/m2', 'viewer']);
    const again = await world.change('vic', leave('/'), leave('/orgs/m'));
    expect(again.body.results.map(({ changed }) => changed)).toEqual([true, false]);
    expect([await rolesOf('vic'), await rolesOf('')]).toEqual([['viewer'], ['member@/orgs/m']]);
    expect(
      await world.database.sql("SELECT DISTINCT actor, action FROM rolegate_changes WHERE reason = 'spam'"),
    ).toEqual([{ actor: VICTIM, action: 'revoke' }]);
  });

  test('opens no other change, and is closed to someone who is blocked', async () => {
    const before = await world.inForce();
    expect([
      await codeOf('vic', leave('/orgs/m'), revoke('ana', 'owner@/orgs/a')),
      await codeOf('vic', leave('/orgs/m'), grant(VICTIM, 'owner@/orgs/a')),
      await codeOf('vic', leave('/orgs/a', { email: 'ana@example.com' })),
      await codeOf('vic', leave(undefined)),
      await codeOf('vic', leave('orgs')),
      await codeOf('vic'),
    ]).toEqual(['forbidden', 'forbidden', 'invalid_body', 'invalid_body', 'invalid_scope', 'forbidden']);
    expect(await world.inForce()).toEqual(before);
    await world.change('admin', { action: 'block', email: VICTIM });
    expect(await codeOf('vic', leave('/orgs/m'))).toBe('blocked');
  });

  test('is bound by keep, even for a global admin, and a large refused one writes only what keep is about', async () => {
    await world.change('admin', grant('admin', 'owner@/orgs/own'), grant(VICTIM, 'owner@/orgs/v'));
    await fill('many@example.com', 'spam', 300);
    await world.database.sql(
      `CREATE SEQUENCE deletions;
       CREATE FUNCTION count_deletion() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('public.deletions'); RETURN NULL; END $$;
       CREATE TRIGGER count_deletion AFTER DELETE ON casbin FOR EACH ROW EXECUTE FUNCTION count_deletion();
       GRANT USAGE ON deletions TO PUBLIC`,
    );
    const refusals = [await codeOf('admin', leave('/orgs/own')), await codeOf('vic', leave('/'))];
    const [{ deleted }] = await world.database.sql('SELECT last_value::integer AS deleted FROM deletions');
    await world.database.sql('DROP FUNCTION count_deletion CASCADE; DROP SEQUENCE deletions');
    expect([refusals, deleted]).toEqual([['last_admin', 'last_admin'], 2]);
    await world.change('admin', grant('ana', 'owner@/orgs/v'));
    expect([await codeOf('vic', leave('/')), await rolesOf('vic')]).toEqual([undefined, ['viewer']]);
  });

  test('of too many kept roles at once is refused', async () => {
    await fill('many@example.com', 'spam', MAX_KEPT_ROLES + 1, 'owner');
    expect(await codeOf('vic', leave('/'))).toBe('batch_too_large');
  });
});

test("revoke --granted-by takes one account's grants, in any spelling of it, and leaves the rest", async () => {
  await world.change('ana', grant(VICTIM, 'member@/orgs/a'));
  await world.change('mal.lory@gmail.com', ...['m', 'n'].map((org) => grant(VICTIM, `member@/orgs/${org}`)));
  const revoking = (...flags) => world.cli('revoke', VICTIM, '--granted-by', ...flags);
  expect((await revoking('Mallory@googlemail.com', '--scope', '/orgs/m')).stdout).toContain(
    'has: member@/orgs/m.',
  );
  expect([(await revoking('mallory')).code, (await revoking('mallory@gmail.com', 'member')).code]).toEqual([
    1, 1,
  ]);
  expect((await revoking('mallory@gmail.com')).code).toBe(0);
  expect(await rolesOf('vic')).toEqual(['member@/orgs/a']);
});
