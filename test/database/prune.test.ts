import { describe, expect, test } from 'vitest';
import { rolegateOn } from '../support/cli.ts';
import { connect, createDatabase } from '../support/database.ts';
import { reuseWorld } from '../support/reuse.ts';

const FAR = '2999-01-01T00:00:00Z';

/** Entry n of the first six is 100 - 10 n days old. */
async function age({ sql, fill }) {
  await fill(3);
  await sql("UPDATE rolegate_changes SET at = now() - (100 - 10 * id) * interval '1 day'");
  return async () => (await sql('SELECT id::int FROM rolegate_changes ORDER BY id')).map(({ id }) => id);
}

test('prune-audit deletes old entries, but not the newest, and revokes go on being obeyed', async () => {
  const { database, start } = await reuseWorld({ leaseMs: 0 });
  const [ids, cli, ping] = [await age(database), rolegateOn(database.url), await start('ping-get')];
  const before = await ids();
  expect([await cli.json('prune-audit', '75d', '--dry-run'), await ids()]).toEqual([
    { deleted: 2, unpublished: 0 },
    before,
  ]);
  expect([await cli.json('prune-audit', '75d'), await ids()]).toEqual([
    { deleted: 2, unpublished: 0 },
    before.slice(2),
  ]);
  expect(await ping.status('viewer')).toBe(200);
  await cli.json('revoke', 'viewer@example.com', 'viewer');
  await cli.json('grant', 'other@example.com', 'viewer');
  await cli.json('prune-audit', '0d');
  expect([await ids(), await ping.status('viewer')]).toEqual([[before.length + 2], 403]);
});

test('it keeps what a relay has yet to publish, unless told', async () => {
  const database = await createDatabase();
  const [ids, cli] = [await age(database), rolegateOn(database.url)];
  await database.sql('UPDATE rolegate_cursor SET last_change = 1');
  expect((await cli('prune-audit', '65d')).stderr).toContain('has not published them: 2.');
  expect(await ids()).toEqual([2, 3, 4, 5, 6]);
  await cli.json('prune-audit', '65d', '--unpublished');
  expect(await ids()).toEqual([4, 5, 6]);
});

test("it takes no age that could be a slip, and only the owner's word", async () => {
  const database = await createDatabase();
  const ids = await age(database);
  for (const text of ['6m', '90', '0', '1y', '99999999d'])
    expect((await rolegateOn(database.url)('prune-audit', text)).stderr, text).toContain('is not an age');
  expect((await rolegateOn(database.urlFor('admin'))('prune-audit', '1d')).stderr).toContain(
    'permission denied',
  );
  expect(await ids()).toHaveLength(6);
});

/** `run` takes command lines. `wait` lets days pass, by moving every stored time back. */
function toolsFor({ url, sql }) {
  const cli = rolegateOn(url);
  const lines = async (text) => (await sql(text)).map(({ line }) => line.replace('@example.com', ''));
  return {
    cli,
    async run(...commands) {
      for (const command of commands) await cli.json(...command.split(' '));
    },
    wait: (days) =>
      sql(`SET LOCAL rolegate.is_logged = on;
        UPDATE rolegate_terms SET granted_at = granted_at - interval '${days} days', expires_at = expires_at - interval '${days} days';
        UPDATE rolegate_changes SET at = at - interval '${days} days', expires_at = expires_at - interval '${days} days'`),
    terms: () => lines("SELECT subject || ' ' || role AS line FROM rolegate_terms ORDER BY subject, role"),
    inForce: () => sql('SELECT email, role, expires_at FROM rolegate_grants ORDER BY subject, role'),
  };
}

describe('the terms', () => {
  test('go where the grant ended before the date and its row is gone, and no grant or block changes', async () => {
    const database = await createDatabase({ leaseMs: 0 });
    const { cli, run, wait, terms, inForce } = toolsFor(database);
    await run(
      'grant revoked@example.com viewer --for 1d',
      'revoke revoked@example.com viewer',
      'grant cleared@example.com viewer@/ping/7 --for 1d',
      'clear /ping/7',
      'block unblocked@example.com --for 1d',
      'unblock unblocked@example.com',
      'grant deleted@example.com viewer --reason private',
      'grant expired@example.com viewer --for 1d',
      'grant swept.late@example.com viewer --for 50d',
      'grant unswept@example.com viewer --for 110d',
      'grant permanent@example.com viewer',
      `grant running@example.com viewer --until ${FAR}`,
      `block blocked@example.com --until ${FAR}`,
    );
    await database.remove(['deleted@example.com', 'viewer']);
    await wait(10);
    await run('grant sweeper@example.com viewer');
    await wait(90);
    await run('revoke sweeper@example.com viewer');
    await wait(20);
    const [before, granted] = [await terms(), await inForce()];

    expect([await cli.json('prune-audit', '30d', '--dry-run'), await terms()]).toMatchObject([
      { terms: 5 },
      before,
    ]);
    expect((await cli('prune-audit', '30d')).stdout).toContain('Terms of ended grants: 5.');
    const staying = ['blocked @blocked', 'permanent viewer', 'running viewer'];
    expect(await terms()).toEqual([...staying, 'swept.late viewer', 'unswept viewer']);
    await cli.json('prune-audit', '0d');
    expect(await terms()).toEqual([...staying, 'unswept viewer']);
    expect(await inForce()).toEqual(granted);
  });

  test('stay for a row that a savePolicy has taken out and is about to put back', async () => {
    const database = await createDatabase({ leaseMs: 0 });
    const { cli, run, wait, inForce } = toolsFor(database);
    await run('grant ended@example.com viewer --for 1d', `grant running@example.com viewer --until ${FAR}`);
    await wait(10);
    const [granted, rules] = [await inForce(), await database.rules()];
    await database.sql('DELETE FROM casbin');
    expect(await cli.json('prune-audit', '0d')).not.toHaveProperty('terms');
    await database.insert('g', ...rules);
    expect(await inForce()).toEqual(granted);
  });

  test('go in many short transactions, and functions go on answering once none is left', async () => {
    const { database, start } = await reuseWorld({ leaseMs: 0 });
    const { cli, run, terms } = toolsFor(database);
    await database.sql(
      `INSERT INTO rolegate_terms (subject, role, expires_at, swept)
       SELECT 'p' || n % 2 || '@example.com', 'viewer@/ping/' || n, now(), true FROM generate_series(1, 2500) n;
       CREATE TABLE deletions (transaction xid8, count bigint);
       CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
         'BEGIN INSERT INTO public.deletions SELECT pg_current_xact_id(), count(*) FROM gone; RETURN NULL; END';
       CREATE TRIGGER note AFTER DELETE ON rolegate_terms REFERENCING OLD TABLE AS gone EXECUTE FUNCTION note()`,
    );
    expect([await cli.json('prune-audit', '0d'), await terms()]).toMatchObject([{ terms: 2500 }, []]);
    const batches = await database.sql(
      'SELECT sum(count)::int FROM deletions GROUP BY transaction ORDER BY 1',
    );
    expect(batches.map(({ sum }) => sum)).toEqual([500, 1000, 1000]);
    const ping = await start('ping-get');
    expect(await ping.status('viewer')).toBe(200);
    await run('revoke viewer@example.com viewer');
    expect(await ping.status('viewer')).toBe(403);
  });

  test('stay for a grant that is made again while pruning waits for the lock', async () => {
    const database = await createDatabase({ leaseMs: 0 });
    const { cli, run, inForce } = toolsFor(database);
    await run('grant ana@example.com viewer --for 1d', 'revoke ana@example.com viewer');
    const writer = await connect(database.url);
    await writer.query(`BEGIN; UPDATE rolegate_terms SET expires_at = '${FAR}', swept = false;
      INSERT INTO casbin (ptype, rule) VALUES ('g', '["ana@example.com", "viewer"]')`);
    const pruning = cli.json('prune-audit', '0d');
    await expect.poll(database.waiters).toHaveLength(1);
    await writer.query('COMMIT');
    expect(await pruning).not.toHaveProperty('terms');
    expect(await inForce()).toContainEqual({
      email: 'ana@example.com',
      role: 'viewer',
      expires_at: new Date(FAR),
    });
  });
});
