// A project that a release made needs no edit.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Issuer } from '../../scripts/dev/issuer.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { CLI, run, startDev } from '../support/cli.ts';
import { request } from '../support/functions.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { expectToPass, projectOf } from './project.ts';
import { releasedWorld } from './world.ts';

async function serve(root, env) {
  const stack = await startDev(root, { env });
  return async (who, method, path, options) =>
    request(`${stack.url}/api/v1${path}`, { method, token: who && (await stack.tokenOf(who)), ...options });
}

describe.runIf(hasRelease).each(RELEASES)('the release $commit', ({ commit, schemaVersion }) => {
  test('a project from its init passes check, tsc and its test, builds and serves', async () => {
    const release = await buildRelease(commit);
    const root = await projectOf(release);
    await expectToPass(root);

    const { database } = await releasedWorld(release, schemaVersion);
    const as = await serve(root, { DATABASE_URL: database.url });
    const answers = [
      await as('new@example.com', 'PUT', '/ping/1'),
      await as('admin@example.com', 'POST', '/users/new@example.com/editor'),
      await as('new@example.com', 'PUT', '/ping/1'),
    ];
    expect(answers.map(({ status }) => status)).toEqual([403, 200, 200]);
  });

  test('its migrations are as it left them', async () => {
    const folder = join((await buildRelease(commit)).root, 'migrations');
    const names = readdirSync(folder).filter((name) => name.endsWith('.sql'));
    expect(names).toHaveLength(schemaVersion);
    const isSame = (name) =>
      readFileSync(join(PACKAGE_ROOT, 'migrations', name)).equals(readFileSync(join(folder, name)));
    expect(names.filter((name) => !isSame(name))).toEqual([]);
  });
});

describe.runIf(hasRelease)('the release 035fe48', () => {
  test('its expenses example passes check, tsc and its tests, builds and serves', async () => {
    const root = await projectOf(await buildRelease('035fe48'), '--example', 'expenses');
    await expectToPass(root);

    const as = await serve(root);
    const acme = '/clients/acme/expenses';
    const body = new FormData();
    body.set('title', 'Taxi');
    body.set('cents', '1200');
    body.set('receipt', new File(['Airport to town'], 'receipt.txt', { type: 'text/plain' }));
    const json = { title: 'Train', cents: 9000 };
    const train = { method: 'PUT', path: `${acme}/train` };
    for (const [who, method, path, status, answer, options] of [
      ['pat@acme.example', 'POST', acme, 201, { title: 'Taxi', cents: 1200 }, { body }],
      ['pat@acme.example', 'PUT', train.path, 200, json, { json }],
      ['pat@acme.example', 'PUT', train.path, 400, { errors: [{ path: 'title' }] }, { json: { cents: 1 } }],
      ['sam@acme.example', 'PUT', train.path, 403, { code: 'forbidden' }, { json }],
      [
        'sam@acme.example',
        'POST',
        '/access/check',
        200,
        { results: [{ allowed: false, ifOwner: true }] },
        { json: { checks: [train] } },
      ],
      [
        'admin@example.com',
        'POST',
        '/access/explain',
        200,
        { allowed: false, ifOwner: true, rule: { own: true } },
        { json: { email: 'sam@acme.example', ...train } },
      ],
      ['max@acme.example', 'GET', `${train.path}/receipt`, 200, 'One return ticket'],
      ['mia@globex.example', 'POST', `${train.path}/approve`, 403, { code: 'forbidden' }],
      ['max@acme.example', 'POST', `${train.path}/approve`, 200, { status: 'approved' }],
      [
        'ana@acme.example',
        'POST',
        '/users/kim@acme.example/manager@%2Fclients%2Facme',
        200,
        { changed: true },
      ],
      ['kim@acme.example', 'GET', `${acme}?status=approved`, 200, [json]],
      ['ana@acme.example', 'GET', '/users?scope=/clients/globex', 403, { code: 'forbidden' }],
      ['nightly@my-project.iam.gserviceaccount.com', 'POST', '/jobs/nightly', 200, { lapsed: 1 }],
    ])
      expect(await as(who, method, path, options), `${who}: ${method} ${path}`).toMatchObject({
        status,
        body: answer,
      });
    expect((await as(undefined, 'GET', '/health')).status).toBe(200);
  });
});

describe.runIf(hasRelease).each(RELEASES.slice(1))('the release $commit', ({ commit }) => {
  const COMMON = { project: 'demo', region: 'europe-west1', clientId: ['one', 'two'], maxInstances: '3' };
  test.each([
    ['Cloud SQL, with the defaults', { sqlInstance: 'main' }],
    ['Cloud SQL, without the relay', { sqlInstance: 'other:us-east1:main', relay: false }],
    [
      'another host',
      {
        databaseHost: 'pool.example:6432',
        databaseCa: 'ca.pem',
        relayHost: 'db.example',
        vpcConnector: 'link',
        relaySubnet: 'part',
        database: 'access',
        concurrency: '7',
        env: ['CORS_ORIGINS=https://app.example', 'GREETING=hello'],
        secret: ['API_KEY=my-key'],
        invokerIamCheck: false,
        connectionCheck: false,
      },
    ],
  ])('its saved deploy settings give the same dry run: %s', async (_, settings) => {
    const release = await buildRelease(commit);
    const root = await projectOf(release);
    writeFileSync(join(root, 'ca.pem'), Object.values(new Issuer('ca').certificates)[0]);
    const { saveOptions } = await import(join(release.root, 'scripts/deploy/options.ts'));
    saveOptions(root, { ...COMMON, ...settings }, () => {});

    /** The words of each gcloud command, without the label that stands for the code. */
    const dryRun = async (cli) => {
      const env = { PATH: scratchFolder() };
      const { code, stdout, stderr } = await run(process.execPath, [cli, 'deploy', '--dry-run'], {
        cwd: root,
        env,
      });
      expect(code, stderr).toBe(0);
      const lines = stdout
        .replace(/ --update-labels=\S+/g, '')
        .trimEnd()
        .split('\n');
      return lines.map((line) => line.replace(/(--set-[a-z-]+=)(\^\|\^)?/g, '$1 ').split(/[ ,|']+/));
    };
    const before = await dryRun(join(release.root, 'dist/cli.js'));
    const now = await dryRun(CLI);
    expect(before.flat()).toContain('--max-instances=3');
    const isKept = (words) => now.some((command) => words.every((word) => command.includes(word)));
    expect(before.filter((words) => !isKept(words)).map((words) => words.join(' '))).toEqual([]);
    // What a setting turns off shows only as a command or flag that is absent.
    const turnedOn = (commands) =>
      ['policy-relay', '--allow-unauthenticated'].filter((word) => commands.flat().includes(word));
    expect(turnedOn(now)).toEqual(turnedOn(before));
  });
});
