// The second worked example, as `init` writes it.
import { execFileSync } from 'node:child_process';
import { createHmac, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { newProject, run } from '../support/cli.ts';
import { connect, createDatabase, sqlAt } from '../support/database.ts';
import { createWorld, request } from '../support/functions.ts';

let project;
beforeAll(async () => {
  project = await newProject({ example: 'wiki' });
  for (const name of ['pg', 'zod', 'vitest']) project.linkPackage(name);
  symlinkSync(PACKAGE_ROOT, join(project.root, 'node_modules/rolegate'));
});

test("its tests pass under vitest's defaults, reach no database that is named, and leave nothing, even unstopped", async () => {
  const real = await createDatabase({ migrated: false });
  const temporary = join(scratchFolder(), 'tmp');
  mkdirSync(temporary, { mode: 0o777 });
  project.write('.env', `APP_DATABASE_URL=${real.url}\n`);
  const own = 'test/wiki.test.ts';
  project.write(own, readFileSync(join(project.root, own), 'utf8').replace('afterAll(app.stop);', ''));
  const env = { DATABASE_URL: real.url, TMPDIR: temporary, NO_COLOR: '1' };
  expect(
    await run(process.execPath, ['node_modules/vitest/vitest.mjs', 'run'], { cwd: project.root, env }),
  ).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('9 passed'),
  });
  expect(await real.sql("SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
  const left = () => [
    ...readdirSync(temporary).filter((name) => name.startsWith('rolegate')),
    ...readdirSync(join(project.root, 'dist')),
    ...execFileSync('ps', ['-eo', 'args', '-ww'], { encoding: 'utf8' })
      .split('\n')
      .filter((line) => line.includes(temporary) || line.includes(project.root)),
  ];
  await expect.poll(left).toEqual([]);
  expect(readdirSync(project.root)).not.toContain('.rolegate');
});

describe('its functions, each in a process of its own', () => {
  let world;
  let data;
  const start = (name, user = 'reader', env = {}) =>
    world.start(
      name,
      { DATABASE_URL: world.database.urlFor(user), APP_DATABASE_URL: data.url, ...env },
      join(project.root, 'dist/functions', name),
    );
  const grants = async () =>
    (await world.database.sql('SELECT email, role FROM rolegate_grants')).map(
      ({ email, role }) => `${email} ${role}`,
    );
  beforeAll(async () => {
    expect(await project.rolegate(['build'])).toMatchObject({ code: 0, stderr: '' });
    [world, data] = await Promise.all([
      createWorld({ leaseMs: 0, grants: [] }),
      createDatabase({ migrated: false }),
    ]);
    await data.sql(readFileSync(join(project.root, 'seed/1-tables.sql'), 'utf8'));
  });

  /** Holds the second step up at a lock, and kills the function while it waits there. */
  async function killAt(database, lock, instance, ...call) {
    const holder = await connect(database.url);
    await holder.query(`BEGIN; ${lock}`);
    const answer = instance.as(...call).catch(() => 'none');
    await expect.poll(database.waiters).toHaveLength(1);
    await instance.kill();
    // Postgres would carry out the statement that it has been sent.
    for (const { pid } of await database.waiters())
      await sqlAt(database.superUrl, 'SELECT pg_terminate_backend($1, 10000)', [pid]);
    await holder.query('COMMIT');
    expect(await answer).toBe('none');
  }

  test('one that is killed as it signs up leaves an owner of nothing', async () => {
    await killAt(data, 'LOCK TABLE workspaces', await start('workspace-create', 'app'), 'ana', 'POST', '/', {
      json: { name: 'Team' },
    });
    const [held, ...more] = await grants();
    expect([held, more, await data.sql('TABLE workspaces')]).toEqual([
      expect.stringMatching(/^ana@example.com owner@/),
      [],
      [],
    ]);
    expect((await (await start('workspace-list')).as('ana')).body).toEqual([]);
    expect(
      await (await start('workspace-delete', 'app')).status('ana', 'DELETE', `/${held.split('/').at(-1)}`),
    ).toBe(204);
  });

  test('one that is killed as it deletes leaves roles that open nothing, and the owner can repeat the call', async () => {
    await data.sql(
      "INSERT INTO workspaces VALUES ('w', 'Team'); INSERT INTO pages VALUES ('w', 'p', 'bo@example.com', 'Plan', 'Secret')",
    );
    await world.database.insert(
      'g',
      ['ana@example.com', 'owner@/workspaces/w'],
      ['bo@example.com', 'member@/workspaces/w'],
    );
    const [read, write] = [await start('page-get'), await start('page-create')];
    expect(await read.status('bo', 'GET', '/w/p')).toBe(200);
    await killAt(
      world.database,
      'SELECT rolegate_lock()',
      await start('workspace-delete', 'app'),
      'ana',
      'DELETE',
      '/w',
    );
    const json = { title: 'New', text: '' };
    expect([
      (await grants()).length,
      await read.status('bo', 'GET', '/w/p'),
      await write.status('bo', 'POST', '/w', { json }),
    ]).toEqual([2, 404, 404]);
    expect([
      await (await start('workspace-delete', 'app')).status('ana', 'DELETE', '/w'),
      await grants(),
    ]).toEqual([204, []]);
  });

  test('the billing webhook removes every member through a key that opens nothing else', async () => {
    const workspace = randomUUID();
    const at = (role) => `${role}@/workspaces/${workspace}`;
    await data.sql("INSERT INTO workspaces VALUES ($1, 'Team')", [workspace]);
    const members = ['@example.com', ...Array.from({ length: 45 }, (_, n) => `m${n}@example.com`)];
    await world.database.insert(
      'g',
      ['admin@example.com', 'admin'],
      ['ana@example.com', at('owner')],
      ...members.map((email) => [email, at('member')]),
    );
    const json = { changes: [{ action: 'create-key', role: 'billing', name: 'Billing' }] };
    const [{ key, secret }] = (
      await (await start('access-change', 'admin')).as('admin', 'POST', '/', { json })
    ).body.results;
    const env = {
      BILLING_KEY: secret,
      BILLING_SECRET: 'shared',
      PLAN_URL: (await start('plan-change', 'app')).url,
    };
    const hook = await start('billing-hook', 'reader', env);
    async function send(json, timestamp = Math.floor(Date.now() / 1000), signed = json) {
      const signature = createHmac('sha256', 'shared')
        .update(`${timestamp}.${JSON.stringify(signed)}`)
        .digest('hex');
      const headers = { 'x-timestamp': String(timestamp), 'x-signature': signature };
      return (await request(hook.url, { method: 'POST', json, headers })).status;
    }
    const ended = { workspace, seats: 0, at: new Date().toISOString() };
    expect([
      (await request(hook.url, { method: 'POST', json: ended })).status,
      await send(ended, 'soon'),
      await send(ended, Math.floor(Date.now() / 1000) + 600),
      await send(ended, undefined, { ...ended, seats: 9 }),
      await send({ ...ended, workspace: '../users' }),
      (await grants()).length,
    ]).toEqual([403, 403, 403, 403, 400, 49]);

    expect([await send(ended), await send(ended)]).toEqual([204, 204]);
    expect((await grants()).sort()).toEqual([
      'admin@example.com admin',
      `ana@example.com ${at('owner')}`,
      `${key} billing`,
    ]);
    expect(
      await world.database.sql('SELECT DISTINCT actor FROM rolegate_changes WHERE reason = $1', [
        'The plan has ended',
      ]),
    ).toEqual([{ actor: key }]);
    const signUp = await start('workspace-create', 'app');
    expect((await request(signUp.url, { method: 'POST', token: secret, json: { name: 'x' } })).status).toBe(
      403,
    );
    expect(hook.output).not.toContain(secret);

    // A key that has been revoked makes the provider try again later.
    await world.database.remove([key, 'billing']);
    expect(await send(ended)).toBe(500);
  });
});
