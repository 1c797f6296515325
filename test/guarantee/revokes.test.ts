import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { rolegate, rolegateOn } from '../support/cli.ts';
import { connect, SAMPLE_GRANTS, sqlAt } from '../support/database.ts';
import { startTraffic } from '../support/history.ts';
import { startPooler } from '../support/pooler.ts';
import { reuseWorld } from '../support/reuse.ts';
import { sessionTraffic } from '../support/sessions.ts';
import { needs, program, WITH_ALL_PARTS } from '../support/tools.ts';

const ASYNC = { headers: { prefer: 'respond-async' } };
const TWO_ADMINS = [...SAMPLE_GRANTS, ['second@example.com', 'admin']];

if (WITH_ALL_PARTS) {
  const pgbouncer = needs('PgBouncer', program('pgbouncer'));
  describe.runIf(pgbouncer)('through PgBouncer in transaction mode', () =>
    guaranteeTests((world) => startPooler(pgbouncer, world.databasePort)),
  );
} else describe('straight to Postgres', () => guaranteeTests(async (world) => world.databasePort));

function guaranteeTests(portFor) {
  async function setUp(options, ...names) {
    const world = await reuseWorld(options);
    world.databasePort = await portFor(world);
    return [world, ...(await world.startAll(...names))];
  }

  test.each([0, 250])(
    'with a lease of %i ms, no request after a role call sees the state before it',
    async (leaseMs) => {
      const [world, grant, revoke, batch, plain] = await setUp(
        { leaseMs },
        'role-grant',
        'role-revoke',
        'access-change',
        'ping-put',
      );
      const { sessions, instances } = await sessionTraffic(world, leaseMs, 2);
      instances.push(plain);
      const writers = { roleCalls: { grant, revoke }, batch, sessions };
      const traffic = await startTraffic(world, { writers, instances, leaseMs, pauseMs: 10 });
      const { tally, stale } = traffic;
      await expect
        .poll(() => traffic.hasMade(3) && Math.min(tally.allowed, tally.judged - tally.allowed) > 100)
        .toBe(true);
      await traffic.stop();
      expect([stale, tally.unanswered]).toEqual([[], 0]);
    },
  );

  test('an instance that was frozen across a change obeys it', async () => {
    const [, grant, revoke, ping] = await setUp({ leaseMs: 400 }, 'role-grant', 'role-revoke', 'ping-get');
    for (const [change, method, before, after] of [
      [revoke, 'DELETE', 200, 403],
      [grant, 'POST', 403, 200],
    ]) {
      expect(await ping.status('viewer')).toBe(before);
      ping.child.kill('SIGSTOP');
      expect(await change.status('admin', method, '/viewer@example.com/viewer')).toBe(200);
      const waiting = ping.status('viewer');
      ping.child.kill('SIGCONT');
      expect(await waiting).toBe(after);
    }
  });

  test('a repeated call that changes nothing still waits out the lease', async () => {
    const [, revoke, ping] = await setUp({ leaseMs: 1500 }, 'role-revoke', 'ping-get');
    await revoke.as('admin', 'DELETE', '/nobody@example.com/viewer', ASYNC);
    expect(await ping.status('viewer')).toBe(200);
    const early = await revoke.as('admin', 'DELETE', '/viewer@example.com/viewer', ASYNC);
    expect([early.status, early.body.changed, early.headers.get('preference-applied')]).toEqual([
      202,
      true,
      'respond-async',
    ]);
    expect((await revoke.as('admin', 'DELETE', '/viewer@example.com/viewer')).body.changed).toBe(false);
    expect(await ping.status('viewer')).toBe(403);
  });

  test('an admin who is being revoked cannot grant themselves back', async () => {
    const [world, grant, revoke] = await setUp(
      { leaseMs: 30_000, grants: TWO_ADMINS },
      'role-grant',
      'role-revoke',
    );
    expect(await grant.status('second', 'POST', '/a@example.com/viewer', ASYNC)).toBe(202);
    expect(await revoke.status('admin', 'DELETE', '/second@example.com/admin', ASYNC)).toBe(202);
    // The 400 shows that the wrapper still lets them in from memory.
    expect(await grant.status('second', 'POST', '/not-an-address/admin', ASYNC)).toBe(400);
    expect(await grant.status('second', 'POST', '/second@example.com/admin', ASYNC)).toBe(403);
    expect(await world.database.rules()).not.toContainEqual(['second@example.com', 'admin']);
  });

  test('two admins who revoke each other at once leave one', async () => {
    const [{ database }, one, other] = await setUp(
      { leaseMs: 100, grants: [] },
      'role-revoke',
      'role-revoke',
    );
    for (let round = 0; round < 8; round++) {
      const [a, b] = [`a${round}@example.com`, `b${round}@example.com`];
      await database.sql('DELETE FROM casbin');
      await database.insert('g', [a, 'admin'], [b, 'admin']);
      const statuses = await Promise.all([
        one.status(a, 'DELETE', `/${b}/admin`),
        other.status(b, 'DELETE', `/${a}/admin`),
      ]);
      expect(statuses.toSorted()).toEqual([200, 403]);
      expect(await database.rules()).toEqual([[statuses[0] === 200 ? a : b, 'admin']]);
    }
  });

  test('while a longer lease is still out, role calls wait for that one', async () => {
    const [{ database }, revoke, ping] = await setUp({ leaseMs: 2500 }, 'role-revoke', 'ping-get');
    expect(await ping.status('viewer')).toBe(200);
    await database.sql('UPDATE rolegate_lease SET lease_ms = 0');
    expect(await revoke.status('admin', 'DELETE', '/viewer@example.com/viewer')).toBe(200);
    expect(await ping.status('viewer')).toBe(403);
    expect(await rolegateOn(database.url).json('lease')).toEqual({ leaseMs: 0, waitMs: 2500 });
  });

  test('the command that shortens the lease returns once the old one has run out', async () => {
    const [{ database }, revoke, ping] = await setUp({ leaseMs: 3000 }, 'role-revoke', 'ping-get');
    expect(await ping.status('viewer')).toBe(200);
    expect(await rolegateOn(database.url).json('lease', '0')).toEqual({ leaseMs: 0, waitMs: 0 });
    await revoke.as('admin', 'DELETE', '/viewer@example.com/viewer');
    expect(await ping.status('viewer')).toBe(403);
  });

  test.each([
    ['import', '-'],
    ['grant', 'new@example.com', 'viewer'],
  ])('the command %s returns once its change is in force', async (...args) => {
    const [{ database }, ping] = await setUp({ leaseMs: 1500 }, 'ping-get');
    const holder = await connect(database.url);
    await holder.query('BEGIN; SELECT rolegate_lock()');
    const command = rolegate(args, { env: { DATABASE_URL: database.url }, input: 'new@example.com,viewer' });
    await expect.poll(database.waiters).not.toHaveLength(0);
    // So the instance's lease begins just before the commit.
    expect(await ping.status('new')).toBe(403);
    await holder.query('COMMIT');
    expect(await command).toMatchObject({ code: 0 });
    expect(await ping.status('new')).toBe(200);
  });

  test('plain SQL of every kind is obeyed within one lease', async () => {
    const [{ database }, ping] = await setUp({ leaseMs: 100 }, 'ping-get');
    const steps = [
      ['SELECT', 200, 403],
      [
        `UPDATE casbin SET rule = '["Other@Example.com", "viewer"]' WHERE rule->>0 = 'viewer@example.com'`,
        403,
        200,
      ],
      [
        "INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ('other@example.com', 'viewer', now())",
        403,
        403,
      ],
      ["UPDATE rolegate_terms SET expires_at = now() + '1 day'", 403, 200],
      ['UPDATE rolegate_terms SET expires_at = now()', 403, 403],
      ['UPDATE rolegate_terms SET expires_at = NULL', 403, 200],
      [`INSERT INTO casbin (ptype, rule) VALUES ('p', '["any", "/ping", "GET"]')`, 200, 200],
      ['TRUNCATE casbin', 403, 403],
      [
        `INSERT INTO casbin (ptype, rule) VALUES ('g', '["other@example.com", "guest"]'), ('g', '["guest", "viewer"]')`,
        403,
        200,
      ],
      // More than an instance reads one by one.
      [
        `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(n || '@example.com', 'viewer') FROM generate_series(1, 1500) n;
        DELETE FROM casbin WHERE rule->>0 = 'other@example.com'`,
        403,
        403,
      ],
    ];
    for (const [statement, ...expected] of steps) {
      await database.sql(statement);
      await setTimeout(105);
      expect([await ping.status('viewer'), await ping.status('other')], statement).toEqual(expected);
    }
  });

  test('a slow transaction cannot commit behind a later one', async () => {
    const [{ database }, revoke, ping] = await setUp({ leaseMs: 100 }, 'role-revoke', 'ping-get');
    const slow = await connect(database.url);
    await slow.query(`BEGIN; DELETE FROM casbin WHERE rule->>0 = 'viewer@example.com'`);
    const later = revoke.status('admin', 'DELETE', '/editor@example.com/editor');
    await expect.poll(database.waiters).not.toHaveLength(0);
    expect([await ping.status('viewer'), await ping.status('editor')]).toEqual([200, 200]);
    await slow.query('COMMIT');
    expect(await later).toBe(200);
    expect([await ping.status('viewer'), await ping.status('editor')]).toEqual([403, 403]);
    const log = await database.sql(
      "SELECT email FROM rolegate_changes WHERE action = 'revoke' ORDER BY revision",
    );
    expect(log).toEqual([{ email: 'viewer@example.com' }, { email: 'editor@example.com' }]);
  });

  test('a table that is truncated and refilled in one transaction never looks empty', async () => {
    const [{ database }, ping] = await setUp({ leaseMs: 0 }, 'ping-get');
    expect(await ping.status('viewer')).toBe(200);
    const writer = await connect(database.url);
    await writer.query(
      `BEGIN; TRUNCATE casbin; INSERT INTO casbin (ptype, rule) VALUES ('g', '["viewer@example.com", "viewer"]')`,
    );
    const waiting = ping.status('viewer');
    let status;
    waiting.then((answered) => (status = answered));
    await expect.poll(async () => status ?? (await database.waiters())[0]).toBeDefined();
    await writer.query('COMMIT');
    // The 503 is for a commit that comes after the instance has stopped waiting.
    expect([200, 503]).toContain(await waiting);
    expect(await ping.status('viewer')).toBe(200);
  });

  test.each([0, 3, 6])(
    'after a restore and %i more changes, an instance drops the other history',
    async (more) => {
      const [{ database }, ping] = await setUp({ leaseMs: 0 }, 'ping-get');
      const tables = ['casbin', 'rolegate_state', 'rolegate_changes'];
      await database.sql(tables.map((table) => `CREATE TABLE backup_${table} AS TABLE ${table}`).join(';'));
      await database.insert('g', ['late@example.com', 'viewer']);
      await database.insert('p', ['any', '/ping', 'GET']);
      await database.setLease(300);
      expect(await ping.status('late')).toBe(200);

      // As a restore does it: no trigger fires.
      const restore = tables.map(
        (table) => `DELETE FROM ${table}; INSERT INTO ${table} TABLE backup_${table}`,
      );
      await sqlAt(database.superUrl, `SET session_replication_role = replica; ${restore.join(';')}`);
      for (let n = 0; n < more; n++) await database.insert('g', [`filler${n}@example.com`, 'viewer']);
      await setTimeout(305);
      // Another caller first, so that the one in question can be answered from memory.
      expect([await ping.status('viewer'), await ping.status('late')]).toEqual([200, 403]);
    },
  );
}
