import { describe, expect, test } from 'vitest';
import { migrate } from '../../scripts/database/migrate.ts';
import { rolegateOn, run } from '../support/cli.ts';
import { createDatabase, sqlAt } from '../support/database.ts';
import { canRestore, dumpOf } from '../support/dumps.ts';
import { addExpiring, OFF } from '../support/expiring.ts';
import { createWorld } from '../support/functions.ts';
import { buildRelease, hasRelease } from '../support/released.ts';
import { reuseWorld } from '../support/reuse.ts';

describe('a restore', () => {
  test.each([
    ['the terms are still to come', `${OFF} DELETE FROM rolegate_terms`],
    ['its own record is still to come', 'DELETE FROM rolegate_integrity'],
    ['the triggers are still to come', 'DROP TRIGGER rolegate_log_delete ON casbin'],
    ['the terms are being loaded', 'ALTER TABLE rolegate_terms DISABLE TRIGGER USER'],
  ])('is refused by functions, role changes and export while %s', async (_, statement) => {
    const { database, start } = await reuseWorld({ leaseMs: 0 });
    await addExpiring(database);
    const ping = await start('ping-get');
    await sqlAt(database.superUrl, statement);
    expect([await ping.status('ended'), await ping.status('viewer')]).toEqual([503, 503]);
    for (const args of [['export'], ['grant', 'a@example.com', 'viewer']]) {
      const { code, stdout, stderr } = await rolegateOn(database.url)(...args);
      expect([code, stdout.includes('ended'), stderr]).toEqual([
        1,
        false,
        expect.stringContaining('during a restore'),
      ]);
    }
  });

  test.each(['TRUNCATE casbin, rolegate_terms', 'DELETE FROM casbin; DELETE FROM rolegate_terms'])(
    'of two tables with the triggers on lets no ended grant in before the terms are back, after %s',
    async (statement) => {
      const { database, start } = await reuseWorld({ leaseMs: 0 });
      await addExpiring(database);
      const ping = await start('ping-get');
      // In the session that has drawn the last of the IDs.
      await database.sql(
        `INSERT INTO casbin (ptype, rule) VALUES ('g', '["last@example.com", "viewer"]');
         CREATE TABLE rows AS TABLE casbin; CREATE TABLE terms AS TABLE rolegate_terms; ${statement};
         INSERT INTO casbin TABLE rows`,
      );
      await rolegateOn(database.url).json('revoke', 'nobody@example.com', 'viewer');
      expect([await ping.status('ended'), await ping.status('ending'), await ping.status('viewer')]).toEqual([
        403, 403, 200,
      ]);
      await database.sql('INSERT INTO rolegate_terms TABLE terms');
      expect([await ping.status('ended'), await ping.status('ending')]).toEqual([403, 200]);
      expect(await database.sql('TABLE rolegate_terms ORDER BY 1')).toEqual(
        await database.sql('TABLE terms ORDER BY 1'),
      );
    },
  );

  test('is refused while any one trigger is missing', async () => {
    const { sql } = await createDatabase();
    const triggers = await sql(
      "SELECT tgname, tgrelid::regclass FROM pg_trigger WHERE NOT tgisinternal AND tgrelid <> 'rolegate_lease'::regclass",
    );
    expect(triggers.length).toBeGreaterThan(10);
    for (const { tgname, tgrelid } of triggers) {
      const without = sql(`DROP TRIGGER ${tgname} ON ${tgrelid}; SELECT rolegate_require_whole()`);
      await expect(without, tgname).rejects.toThrow('during a restore');
    }
  });

  test("is not held up by a project's own trigger, whatever its name, or by the loss of it", async () => {
    const { sql, url } = await createDatabase();
    await sql(
      `CREATE FUNCTION notify_us() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
       CREATE TRIGGER rolegate_notify_us AFTER INSERT ON casbin EXECUTE FUNCTION notify_us()`,
    );
    await migrate(url);
    await sql('DROP TRIGGER rolegate_notify_us ON casbin');
    expect(await sql('SELECT rolegate_require_whole() AS whole')).toEqual([{ whole: true }]);
  });

  test('that has lost a trigger is mended by migrate, and one that has lost the terms by the owner alone', async () => {
    const { database, start } = await reuseWorld({ leaseMs: 0 });
    await addExpiring(database);
    const ping = await start('ping-get');
    await database.sql('DROP TRIGGER rolegate_log_delete ON casbin');
    await sqlAt(database.superUrl, `${OFF} DELETE FROM rolegate_terms`);
    await migrate(database.url);
    expect(await ping.status('ended')).toBe(503);
    await database.sql('TRUNCATE rolegate_terms');
    expect(await ping.status('viewer')).toBe(200);
    await database.remove(['viewer@example.com', 'viewer']);
    expect(await ping.status('viewer')).toBe(403);
  });

  test.runIf(canRestore).each([
    ['--clean', 'SELECT'],
    ['--clean --jobs=2', 'SELECT'],
    [
      '--data-only --disable-triggers',
      `${OFF} TRUNCATE casbin, casbin_migrations, rolegate_terms, rolegate_changes, rolegate_state, rolegate_lease,
         rolegate_cursor, rolegate_integrity, rolegate_migrations`,
    ],
  ])('by pg_restore %s never lets an expired grant in', async (flags, before) => {
    const { database, start } = await reuseWorld({ leaseMs: 0 });
    await addExpiring(database);
    await database.sql(
      "INSERT INTO rolegate_terms (subject, role) SELECT n || '@example.com', 'viewer' FROM generate_series(1, 50000) n",
    );
    const file = await dumpOf(database);
    const ping = await start('ping-get', { DATABASE_URL: database.url });
    const seen = new Set();
    await sqlAt(database.superUrl, before);
    let outcome;
    run('pg_restore', [...flags.split(' '), '-d', database.superUrl, file]).then((done) => (outcome = done));
    while (!outcome) seen.add(await ping.status('ended'));
    expect(outcome).toMatchObject({ code: 0 });
    expect([...seen].filter((status) => status !== 403 && status !== 503)).toEqual([]);
    expect([await ping.status('ended'), await ping.status('ending')]).toEqual([403, 200]);
  });

  test.runIf(canRestore && hasRelease)(
    "of the released version's dump is refused until it is migrated",
    async () => {
      const { database, start } = await createWorld({ migrated: false });
      const release = await buildRelease();
      await release.rolegate(['migrate'], database.url);
      await database.setLease(0);
      await addExpiring(database);
      const file = await dumpOf(database);
      await migrate(database.url);
      const ping = await start('ping-get');
      expect(await run('pg_restore', ['--clean', '-d', database.superUrl, file])).toMatchObject({
        code: 0,
        stderr: '',
      });
      expect(await ping.status('ending')).toBe(503);
      expect(await migrate(database.url)).toMatchObject({ from: 3 });
      expect([await ping.status('ended'), await ping.status('ending')]).toEqual([403, 200]);
    },
  );
});
