// Turning sessions on and off: in the build, the local stack, deploy and doctor, and beside released bundles.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readBuildSettings } from '../../scripts/bundler/settings.ts';
import { checkOptionalUsers } from '../../scripts/checks/rights.ts';
import { createProject } from '../../scripts/init/create.ts';
import { checkProject } from '../../scripts/policy/check.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { newProject, startDev } from '../support/cli.ts';
import { Cloud } from '../support/cloud.ts';
import { connect, createDatabase } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { commandOn, DEPLOY } from '../support/gcloud.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { sessionWorld } from '../support/sessions.ts';
import { WITH_ALL_PARTS } from '../support/tools.ts';

function setSessions(project, sessions) {
  const manifest = JSON.parse(readFileSync(join(project.root, 'package.json'), 'utf8'));
  project.write(
    'package.json',
    JSON.stringify({ ...manifest, rolegate: { ...manifest.rolegate, sessions } }),
  );
}

test('init turns sessions on, and a length that is not from 1s to 30d is an error', async () => {
  const root = join(scratchFolder(), 'app');
  await createProject(root);
  expect(readBuildSettings(root).sessionMs).toBe(7 * 86_400_000);
  const project = await newProject({ samples: [] });
  for (const length of ['31d', '999ms', '0', '7', 7, true, '', null, '7 days']) {
    setSessions(project, length);
    expect(() => readBuildSettings(project.root), String(length)).toThrow('from "1s" to "30d"');
  }
});

test.each([
  ['sign-in', "'POST /login', () => 1"],
  ['talk-delete', "'DELETE /sessions', () => 1"],
])("a project's own %s wins, and sessions then stay off", async (name, args) => {
  const project = await newProject({ samples: [], sessions: '7d' });
  project.addFunction(name, args);
  const { functions, findings, policy } = await checkProject(project.root);
  expect(JSON.stringify(findings)).toContain('So sessions stay off.');
  expect([
    functions.filter((one) => one.acceptsSecrets || (one.builtIn && /^sign-/.test(one.name))),
    policy.sessionMs,
  ]).toEqual([[], undefined]);
});

test('the local stack follows the setting, and token --for gives a token that soon expires', async () => {
  const project = await newProject({ samples: ['ping-get'] });
  const stack = await startDev(project.root);
  const call = (method, path, token) => request(`${stack.url}/api/v1${path}`, { method, token });
  const withSecrets = () =>
    readdirSync(join(project.root, 'dist/functions')).filter((name) =>
      /shared\/secrets\/(verifier|sessions)/.test(
        readFileSync(join(project.root, 'dist/functions', name, 'index.cjs'), 'utf8'),
      ),
    );
  const idToken = await stack.tokenOf('viewer@example.com');
  expect([(await call('POST', '/sessions', idToken)).status, withSecrets()]).toEqual([404, []]);

  setSessions(project, '1h');
  await expect.poll(async () => (await call('POST', '/sessions', idToken)).status).toBe(201);
  const { token } = (await call('POST', '/sessions', idToken)).body;
  for (const path of ['/ping', '/users/info']) expect((await call('GET', path, token)).status).toBe(200);
  const doctor = await project.rolegate(['doctor', '--token', token]);
  expect([doctor.code, doctor.stdout]).toEqual([
    0,
    expect.stringMatching(/rolegate_session exists.*as viewer@/s),
  ]);

  const brief = (await project.rolegate(['token', 'viewer@example.com', '--for', '2s'])).stdout.trim();
  const start = Date.now();
  await expect.poll(async () => (await call('GET', '/ping', brief)).body.code).toBe('token_expired');
  expect(Date.now() - start).toBeLessThan(25_000);
  expect((await project.rolegate(['token', 'viewer@example.com', '--for', '2h'])).stderr).toContain(
    'at most 1h',
  );

  setSessions(project, undefined);
  await expect.poll(async () => (await call('GET', '/users/info', token)).status).toBe(401);
  expect(withSecrets()).toEqual([]);
});

test('deploy gives sign-in and sign-out a database user and a service account that nothing else has', async () => {
  const [project, cloud] = [await newProject({ samples: [], sessions: '7d' }), new Cloud()];
  const { code, stdout, stderr } = await (await commandOn(cloud, project))([...DEPLOY, '--no-verify']);
  expect([code, stdout], stderr).toEqual([0, expect.stringContaining('(11 functions + 7 pools of 1)')]);
  const account = 'rolegate-session@demo.iam.gserviceaccount.com';
  const { services, made } = cloud.state();
  expect(
    Object.entries(services)
      .filter(([, service]) => service.account === account || service.env.PGUSER === 'rolegate_session')
      .map(([name, service]) => [name, service.account, service.env.PGUSER])
      .sort(),
  ).toEqual(['sign-in', 'sign-out'].map((name) => [name, account, 'rolegate_session']));
  expect(made.filter((line) => /^binding.*session/.test(line))).toEqual([
    `binding demo ${account} roles/cloudsql.client`,
    `binding rolegate-session-password ${account} roles/secretmanager.secretAccessor`,
  ]);
});

test('doctor says so where that database user is missing', async () => {
  const client = await connect((await createDatabase()).superUrl);
  await client.query('BEGIN; ALTER ROLE rolegate_session RENAME TO renamed');
  const checks = await checkOptionalUsers(
    async (...args) => (await client.query(...args)).rows,
    ['reader', 'session'],
  );
  await client.query('ROLLBACK');
  expect(checks).toMatchObject([{ status: 'problem', remedy: 'Run: rolegate deploy --migrate' }]);
});

describe.runIf(hasRelease).each(WITH_ALL_PARTS ? RELEASES : RELEASES.slice(-1))(
  'the release $commit',
  ({ commit }) => {
    test('answers a session with 401, and its block ends one', async () => {
      const [world, release] = await Promise.all([sessionWorld(), buildRelease(commit)]);
      const token = await world.signIn('viewer');
      const ping = await world.start('ping-get', {}, release.folderOf('ping-get'));
      expect([(await request(ping.url, { token })).status, await ping.status('viewer')]).toEqual([401, 200]);
      if (commit === RELEASES[0].commit) return;
      const batch = await world.start('access-change', {}, release.folderOf('access-change'));
      for (const action of ['block', 'unblock'])
        await batch.as('admin', 'POST', '/', {
          json: { changes: [{ action, email: 'viewer@example.com' }] },
        });
      expect(await world.outcomes(token)).toEqual(['invalid_token']);
    });
  },
);
