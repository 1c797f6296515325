import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openConnection } from '../../shared/storage/connection.ts';
import { newProject, rolegateOn } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { createWorld } from '../support/functions.ts';
import { stockAdapter } from '../support/stock.ts';

test('a time that cannot be read is an error, and never no expiry', async () => {
  const { url, sql } = await createDatabase();
  const expire = (time) =>
    sql(`DELETE FROM casbin WHERE rule->>1 <> 'viewer'; INSERT INTO rolegate_terms (subject, role, expires_at)
      VALUES ('viewer@example.com', 'viewer', '${time}') ON CONFLICT (subject, role) DO UPDATE SET expires_at = excluded.expires_at`);
  await expire('12345-01-02 03:04:05.678912Z');
  expect(await rolegateOn(url).json('list')).toMatchObject([{ expiresAt: '+012345-01-02T03:04:05.678Z' }]);
  await expire('290000-01-01Z');
  expect(await rolegateOn(url)('list')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot be read'),
  });
});

test("a project's changes to pg and to globals do not reach the wrapper, and stay its own", async () => {
  const project = await newProject({ samples: ['ping-get'] });
  project.linkPackage('pg');
  project.write(
    'functions/ping-get.ts',
    `import pg from 'pg';
     import { protect } from 'rolegate';
     for (const type of [16, 114, 3802, 1184]) pg.types.setTypeParser(type, (text) => text);
     Object.assign(pg.defaults, { ssl: true, binary: true, options: '-c search_path=app', parseInt8: true });
     globalThis.window = globalThis;
     export default protect('GET /ping', () => [pg.defaults.ssl, pg.types.getTypeParser(20)('7'), typeof window]);`,
  );
  expect(await project.rolegate(['build'])).toMatchObject({ code: 0 });
  const { start } = await createWorld();
  const ping = await start('ping-get', {}, join(project.root, 'dist/functions/ping-get'));
  expect([(await ping.as('viewer')).body, await ping.status('stranger')]).toEqual([[true, 7, 'object'], 403]);
});

test("the tests' stock adapter outlives an idle connection that Postgres ends", async () => {
  const { urlFor, cutConnections, rules } = await createDatabase({ grants: [] });
  const adapter = await stockAdapter(urlFor('admin'));
  await adapter.addPolicy('g', 'g', ['a@example.com', 'viewer']);
  await cutConnections();
  await expect.poll(() => adapter.repo.db.totalCount).toBe(0);
  await adapter.addPolicy('g', 'g', ['b@example.com', 'viewer']);
  expect(await rules()).toHaveLength(2);
});

test("a connection's timeout also holds for what a library sends through its client", async () => {
  const connection = await openConnection((await createDatabase()).url, 200);
  await expect(connection.client.query('SELECT pg_sleep(3)')).rejects.toThrow('timeout');
  connection.close();
});
