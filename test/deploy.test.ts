import { existsSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { scratchFolder } from './support/cleanup.ts';
import { newProject, run } from './support/cli.ts';
import { createDatabase, sqlAt, startCluster, withUrl } from './support/database.ts';
import { DEPLOY, flagOf, pairsOf, standInFor } from './support/gcloud.ts';
import { needs, program } from './support/tools.ts';

const ORIGIN = 'https://europe-west1-demo.cloudfunctions.net';
const OWN = [
  '--env=CORS_ORIGINS=https://a.example,https://b.example',
  '--env=GREETING=a|b, "c" $(d)',
  '--secret=API_KEY=my-key',
];
const account = (name) => `rolegate-${name}@demo.iam.gserviceaccount.com`;
const everyCall = [];
let project;
let standIn;
let deploy;
let first;

beforeAll(async () => {
  project = await newProject();
  project.addFunction('report', "'GET /report', () => 1, { memory: '8Gi', timeoutSeconds: 120 }");
  project.allow('p, viewer, /report, GET');
  standIn = standInFor(project);
  deploy = async (args = [], env = {}) => {
    const result = await standIn([...OWN, ...args], env);
    everyCall.push(...result.calls);
    return result;
  };
  first = await deploy();
});

describe('a first deploy', () => {
  test('deploys each function, a few at a time, and ends with the URLs, the origin and the connections', () => {
    expect([first.code, first.names.length]).toEqual([0, 17]);
    let open = 0;
    const load = first.events
      .filter(({ command }) => command.startsWith('functions deploy'))
      .map(({ event }) => (open += event === 'start' ? 1 : -1));
    expect([2, 3, 4]).toContain(Math.max(...load));
    expect(first.stderr).toContain('[17/17] Deployed');
    expect(first.stdout).toContain(`${ORIGIN}/report\n`);
    expect(first.stdout).toContain('At most 39 database connections');
    expect(first.stdout.trimEnd()).toMatch(new RegExp(`origin of the client ID: ${ORIGIN}$`));
  });

  test('gives each the least account and database user', () => {
    const special = {
      'role-grant': 'admin',
      'role-revoke': 'admin',
      'access-change': 'admin',
      'audit-list': 'admin',
      'policy-relay': 'relay',
      'policy-sync': 'sync',
      console: 'console',
    };
    for (const [name, call] of Object.entries(first.deployed)) {
      const role = special[name] ?? 'reader';
      const hasDatabase = !['sync', 'console'].includes(role);
      expect(flagOf(call, 'service-account'), name).toBe(account(role));
      expect(pairsOf(call, 'set-env-vars').PGUSER, name).toBe(hasDatabase ? `rolegate_${role}` : undefined);
      expect(pairsOf(call, 'set-secrets').PGPASSWORD, name).toBe(
        hasDatabase ? `rolegate-${role}-password:latest` : undefined,
      );
      const sockets = first.calls
        .filter(({ command }) => command.endsWith(` ${name}`))
        .flatMap((one) => flagOf(one, 'add-cloudsql-instances') ?? []);
      expect(sockets, name).toEqual(hasDatabase ? ['demo:europe-west1:main'] : []);
    }
    const bindings = first.calls.filter(
      (call) => flagOf(call, 'member') === `serviceAccount:${account('reader')}`,
    );
    expect(bindings.map((call) => `${call.command.replace(/.* /, '')} ${flagOf(call, 'role')}`)).toEqual([
      'demo roles/cloudsql.client',
      'rolegate-reader-password roles/secretmanager.secretAccessor',
      'my-key roles/secretmanager.secretAccessor',
    ]);
  });

  test('passes on what a function declares, and values with commas whole', () => {
    const { report, 'users-list': list, 'policy-sync': sync } = first.deployed;
    expect(report.args).toEqual(
      expect.arrayContaining([
        '--gen2',
        '--runtime=nodejs24',
        '--memory=8Gi',
        '--cpu=2',
        '--timeout=120s',
        '--max-instances=2',
        '--allow-unauthenticated',
      ]),
    );
    expect(pairsOf(report, 'set-env-vars')).toMatchObject({
      GOOGLE_CLIENT_ID: 'one.example,two.example',
      CORS_ORIGINS: 'https://a.example,https://b.example',
      GREETING: 'a|b, "c" $(d)',
      ROLEGATE_SYNC_ACCOUNT: account('sync'),
    });
    expect(pairsOf(report, 'set-secrets').API_KEY).toBe('my-key:latest');
    expect(list.args.join()).not.toMatch(/(GREETING|API_KEY)=/);
    expect(sync.args).toEqual(
      expect.arrayContaining(['--trigger-topic=rolegate-changes', '--retry', '--no-allow-unauthenticated']),
    );
    expect(pairsOf(sync, 'set-env-vars').ROLEGATE_RELOAD_URLS.split(',')).toHaveLength(14);
  });

  test('sends passwords through standard input alone', () => {
    const passwords = first.calls.map(({ input }) => input).filter(Boolean);
    expect(new Set(passwords).size).toBe(3);
    for (const password of passwords)
      expect(first.stdout + first.stderr + first.calls.flatMap(({ args }) => args)).not.toContain(password);
  });

  test('writes both API descriptions', () => {
    const read = (name) => JSON.parse(readFileSync(join(project.root, 'dist', name), 'utf8'));
    expect(read('openapi.json').paths['/ping/{id}']).toMatchObject({
      parameters: [{ name: 'id', in: 'path' }],
      put: { operationId: 'ping-put' },
      delete: {},
    });
    const { paths } = read('api-gateway.json');
    expect(paths['/api/v1/report'].get['x-google-backend']).toEqual({
      address: `${ORIGIN}/report`,
      path_translation: 'APPEND_PATH_TO_ADDRESS',
      disable_auth: true,
      deadline: 120,
    });
    const ids = Object.values(paths).flatMap((item) =>
      Object.values(item).map(({ operationId }) => operationId),
    );
    expect(new Set(ids).size).toBe(ids.length);
  });
});

describe('later deploys', () => {
  test('one function goes alone, and --migrate gives the users the passwords of the first run', async () => {
    const { url, name } = await createDatabase({ cluster: (await startCluster()).url, migrated: false });
    const elsewhere = standInFor(project);
    const args = [`--database=${name}`];
    const password = (await elsewhere(args)).calls.find(
      ({ command }) => command === 'secrets create rolegate-reader-password',
    ).input;
    const again = await elsewhere([...args, '--migrate', 'report'], { DATABASE_URL: url });
    everyCall.push(...again.calls);
    expect([again.code, again.names]).toEqual([0, ['report']]);
    expect(
      await sqlAt(
        withUrl(url, { username: 'rolegate_reader', password }),
        'SELECT count(*)::int FROM casbin',
      ),
    ).toEqual([{ count: 0 }]);
  });

  test('a setting is not dropped by oversight', async () => {
    const { code, names, stderr } = await standIn(['report', OWN[0]]);
    expect([code, names, stderr]).toEqual([
      1,
      [],
      expect.stringContaining('has GREETING, API_KEY, which this run would drop'),
    ]);
  });

  test('a new function brings policy-sync and the console along', async () => {
    project.addFunction('extra', "'GET /extra', () => 1");
    const { names, deployed } = await deploy(['extra']);
    expect(names).toEqual(['console', 'extra', 'policy-sync']);
    expect(pairsOf(deployed['policy-sync'], 'set-env-vars').ROLEGATE_RELOAD_URLS).toContain(
      `${ORIGIN}/extra`,
    );
  });

  test("a failure stops with gcloud's message, and a new policy then reaches all that lack it", async () => {
    project.allow('p, viewer, /extra, GET');
    const failed = await deploy(['extra'], { STAND_IN_FAIL: 'deploy access-explain' });
    expect([failed.code, failed.stdout]).toEqual([1, '']);
    expect(failed.stderr).toMatch(
      /PERMISSION_DENIED: the stand-in says no\nNot deployed: access-explain, .*extra/,
    );
    expect(failed.names.length).toBeLessThan(8);
    const { names } = await deploy(['extra']);
    expect(new Set([...names, ...failed.names]).size).toBe(15);
    expect(names).toContain('access-explain');
    expect(names).not.toContain('access-check');
  });

  test('a removed function must be pruned, and --no-relay leaves the push path out', async () => {
    rmSync(join(project.root, 'functions/extra.ts'));
    expect(await deploy(['--no-relay'])).toMatchObject({
      code: 1,
      names: [],
      stderr: expect.stringContaining('extra, policy-sync. --prune'),
    });
    const { calls, names } = await deploy(['--no-relay', '--prune', '--no-invoker-iam-check']);
    const isDelete = ({ command }) => command.includes(' delete ');
    expect(calls.filter(isDelete).map(({ command }) => command.replace(/.* /, ''))).toEqual([
      'extra',
      'policy-relay',
      'policy-sync',
    ]);
    expect(names).toHaveLength(15);
    expect(JSON.stringify(calls.filter((call) => !isDelete(call)))).not.toMatch(
      /pubsub|worker-pools|SYNC_ACCOUNT|"--allow-unauthenticated/,
    );
  });

  test('a failure before the functions deploys none', async () => {
    expect(await deploy([], { STAND_IN_FAIL: 'secrets create' })).toMatchObject({ code: 1, names: [] });
  });
});

test('a dry run needs no gcloud, and a shell reads its lines as the very arguments', async () => {
  const { code, stdout } = await project.rolegate([...DEPLOY, ...OWN, '--dry-run'], {
    PATH: scratchFolder(),
  });
  expect([code, stdout.split('\n').filter((line) => !line.startsWith('gcloud '))]).toEqual([0, ['']]);
  const line = stdout.split('\n').find((text) => text.startsWith('gcloud functions deploy report '));
  const echoed = await run('sh', ['-c', line.replace('gcloud', "printf '%s\\n'")]);
  const unlabelled = (args) => args.filter((arg) => !arg.startsWith('--update-labels'));
  expect(unlabelled(echoed.stdout.trimEnd().split('\n'))).toEqual(unlabelled(first.deployed.report.args));
});

test("an unprotected function is named, and gets the project's secrets and none of Rolegate's", async () => {
  const own = await newProject();
  own.write(
    'functions/hook.ts',
    "import { unprotected } from 'rolegate';\nexport default unprotected('POST /hook', () => 1);",
  );
  for (const secrets of [[], ['--secret=APP_DATABASE_URL=app-url']]) {
    const { deployed, calls, stdout, stderr } = await standInFor(own)([
      '--env=CORS_ORIGINS=https://a.example',
      'hook',
      ...secrets,
    ]);
    everyCall.push(...calls);
    expect([stderr, stdout]).toEqual([
      expect.stringContaining('with no token: hook.'),
      expect.stringContaining('/hook  (unprotected)'),
    ]);
    expect(flagOf(deployed.hook, 'service-account')).toBe(account('unprotected'));
    expect(pairsOf(deployed.hook, 'set-env-vars')).toEqual({
      GOOGLE_CLOUD_PROJECT: 'demo',
      GOOGLE_CLIENT_ID: expect.stringContaining('two.example'),
      CORS_ORIGINS: 'https://a.example',
    });
    expect(deployed.hook.args.filter((arg) => /-secrets/.test(arg))).toEqual([
      secrets.length ? expect.stringMatching(/^[^,]*APP_DATABASE_URL=app-url:latest$/) : '--clear-secrets',
    ]);
    const bindings = calls.filter((call) => flagOf(call, 'member')?.includes('unprotected'));
    expect(bindings.map(({ args }) => args[2])).toEqual(secrets.length ? ['app-url', 'demo'] : []);
    expect(pairsOf(deployed['policy-sync'], 'set-env-vars').ROLEGATE_RELOAD_URLS).not.toContain('hook');
  }
});

test('functions are loaded with the settings that they will have, and not with .env', async () => {
  const own = await newProject();
  own.write('.env', 'HOOK=local');
  own.addFunction('ping-get', "'GET /ping', () => 1, { summary: process.env.HOOK.trim() }");
  expect(await standInFor(own)(['--dry-run'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/not deployed: HOOK.*failed to load/s),
  });
  for (const flag of ['--env=HOOK=1', '--secret=HOOK=hook'])
    expect((await standInFor(own)(['--dry-run', flag])).code).toBe(0);
});

test.each([
  [['--project=--impersonate'], 'not a project ID'],
  [['--sql-instance=a;b'], 'PROJECT:REGION:NAME'],
  [['--env=GOOGLE_CERTS_URL=http://127.0.0.1/'], 'cannot set GOOGLE_CERTS_URL'],
  [['--env=CORS_ORIGINS=*'], 'whole origins'],
  [['--max-instances=0'], 'from 1 to 1000'],
  [['--migrate'], 'needs DATABASE_URL'],
  [['nothing'], 'no function "nothing"'],
])('%j is refused before gcloud runs', async (args, message) => {
  expect(await deploy(args)).toMatchObject({ code: 1, calls: [], stderr: expect.stringContaining(message) });
});

test.runIf(needs('gcloud', program('gcloud')))(
  "every command and flag is in the installed gcloud's help",
  { timeout: 300_000 },
  async () => {
    // Help is read from disk. These keep gcloud from trying the network for anything else.
    const env = {
      CLOUDSDK_CONFIG: scratchFolder(),
      CLOUDSDK_CORE_CHECK_GCE_METADATA: 'false',
      CLOUDSDK_CORE_DISABLE_USAGE_REPORTING: 'true',
      CLOUDSDK_COMPONENT_MANAGER_DISABLE_UPDATE_CHECK: 'true',
      CLOUDSDK_CORE_DISABLE_PROMPTS: 'true',
      GCE_METADATA_ROOT: '127.0.0.1:1',
      GCE_METADATA_HOST: '127.0.0.1:1',
      HTTPS_PROXY: 'http://127.0.0.1:1',
      HTTP_PROXY: 'http://127.0.0.1:1',
    };
    const flags = new Map();
    for (const { command, args } of everyCall) {
      const [name] =
        /^.*?\b(enable|list|create|deploy|update|delete|access|add-iam-policy-binding|get-default-service-account)\b/.exec(
          command,
        );
      flags.set(
        name,
        new Set([
          ...(flags.get(name) ?? []),
          ...args.filter((arg) => arg.startsWith('--')).map((arg) => arg.replace(/=.*/s, '')),
        ]),
      );
    }
    expect(flags.size).toBeGreaterThan(15);
    const hasBeta = needs(
      "gcloud's beta component",
      existsSync(join(realpathSync(program('gcloud')), '../../lib/surface/beta')),
    );
    for (const [name, used] of [...flags].filter(([command]) => hasBeta || !command.startsWith('beta'))) {
      const { code, stdout } = await run(program('gcloud'), [...name.split(' '), '--help'], { env });
      expect(code, name).toBe(0);
      const known = stdout.replace(/--\[no-\]([\w-]+)/g, '--$1 --no-$1').match(/--[a-z][\w-]*/g);
      expect(
        [...used].filter((flag) => !known.includes(flag)),
        name,
      ).toEqual([]);
    }
  },
);
