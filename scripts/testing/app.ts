// A project's functions as they are deployed, on a Postgres that is thrown away.

import { chmodSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { API_PREFIX } from '../../shared/access/route.ts';
import type { PolicyFile } from '../../shared/access/rules.ts';
import { OPERATOR } from '../../shared/admin/changes/actor.ts';
import { commitChanges } from '../../shared/admin/changes/commit.ts';
import { toGrant, toNewKey } from '../../shared/admin/changes/request.ts';
import type { Env } from '../../shared/env.ts';
import { readDirectoryAccess } from '../../shared/groups/settings.ts';
import { syncGroups } from '../../shared/groups/sync.ts';
import { readSettings } from '../../shared/http/instance/settings.ts';
import { issueKeys } from '../../shared/secrets/keys.ts';
import { Database } from '../../shared/storage/database.ts';
import { writeFunctions } from '../bundler/build.ts';
import { BuildCache } from '../bundler/cache.ts';
import { hasRoute } from '../bundler/describe.ts';
import { confinedTo } from '../bundler/environment.ts';
import { newPassword } from '../database/users.ts';
import { readGroups } from '../dev/directory.ts';
import { type Backends, serveGateway } from '../dev/gateway.ts';
import { Instances } from '../dev/instances.ts';
import { Issuer } from '../dev/issuer.ts';
import { openLocalDatabase } from '../dev/local-database.ts';
import { listenOnLoopback } from '../dev/ports.ts';
import { commonSettings, directorySettings, settingsOf } from '../dev/settings.ts';
import type { Defer } from '../dev/stack.ts';
import { DATABASE_SETTING, withEnvFile } from '../files/env-file.ts';
import { checkProject } from '../policy/check.ts';
import { refuseErrors } from '../policy/findings.ts';
import { requireProject } from '../project.ts';
import { signingIn } from './providers.ts';
import { type RequestOptions, requestInit } from './request.ts';

/** So many of the project's functions start at once, so that no test has to wait for them. The rest start at their first call. */
const STARTED_AHEAD = 24;

const ACTOR = { name: 'rolegate:test', onWait: () => {}, authority: OPERATOR };

export interface AppOptions {
  /** A folder in the project. Default: the working directory. */
  readonly project?: string;
  /** Variables for the functions, on top of the shell's and `.env`. */
  readonly env?: Readonly<Record<string, string>>;
}

export interface App {
  /** The gateway's origin. Routes are under `/api/v1`. */
  readonly url: string;
  /** Your own database, as the functions get it in `APP_DATABASE_URL`. */
  readonly appDatabaseUrl: string;
  /** Rolegate's, with all rights. */
  readonly databaseUrl: string;
  /** Sends a request such as `GET /workspaces?limit=5`, to a function of yours or of Rolegate's. */
  readonly call: (request: string, options?: RequestOptions) => Promise<Response>;
  /** As `rolegate grant` does. */
  readonly grant: (email: string, role: string) => Promise<void>;
  /** As `rolegate keys create` does. Pass the secret to `call` as `token`. */
  readonly createKey: (
    role: string,
    options?: { readonly name?: string },
  ) => Promise<{ key: string; secret: string }>;
  /** Ends every process, and deletes the data. That also happens when the test's process ends. */
  readonly stop: () => Promise<void>;
}

export async function startApp(options: AppOptions = {}): Promise<App> {
  const stops: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    while (stops.length > 0) await stops.pop()?.();
  };
  try {
    return { ...(await start(options, (one) => stops.push(one))), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function start(options: AppOptions, defer: Defer): Promise<Omit<App, 'stop'>> {
  const root = requireProject(options.project);
  const env = await testSettings(root, options);
  const [home, built] = makeFolders(root, defer);
  const cache = new BuildCache(root, env);
  const checking = checkProject(root, cache);
  const routes = async (): Promise<NonNullable<PolicyFile['routes']>> =>
    (await checking).policy?.routes ?? [];
  const starting = [
    checking.then(async (project) => {
      refuseErrors(project.findings);
      await writeFunctions(project, built);
      return project;
    }),
    openLocalDatabase(root, {}, newPassword(), { home, discard: [home, built], routes }).then((opened) => {
      defer(opened.stop);
      return opened;
    }),
  ] as const;
  await Promise.allSettled(starting);
  const [{ functions, policy, issuers }, local] = [await starting[0], await starting[1]];
  await local.admit(functions.filter(hasRoute));
  const database = new Database(local.url, 1);
  defer(() => database.close());
  // No instance holds a lease yet, so there is none to wait out.
  await database.query('UPDATE rolegate_lease SET lease_ms = 0; UPDATE rolegate_lease SET wait_ms = 0');

  const gateway = createServer((req, res) => serveGateway(req, res, Promise.resolve(backends)));
  const url = `http://127.0.0.1:${await listenOnLoopback(gateway)}`;
  defer(() => gateway.close().closeAllConnections());
  const common = commonSettings(env, url);
  const { clientIds, corsOrigins } = readSettings(common);
  const issuer = new Issuer(clientIds[0] as string);
  const instances = new Instances(built, { keepsSpare: false }, (one) => ({
    ...settingsOf(one, common, local),
    ...confinedTo(cache.packages, cache.get(one.path)?.bundle.installed ?? []),
  }));
  defer(() => instances.close());
  const backends: Backends = {
    root,
    corsOrigins,
    issuer,
    instances,
    build: { functions, issuers, settled: async () => functions },
  };
  if (await readGroups(root))
    await syncGroups({ database, directory: readDirectoryAccess(directorySettings(url)), actor: ACTOR });
  const own = functions.filter((one) => hasRoute(one) && !one.builtIn);
  await Promise.all(own.slice(0, STARTED_AHEAD).map((one) => instances.portOf(one)));

  const withSession = signingIn(url, issuer, issuers);
  const store = { database, policyFile: policy as PolicyFile };
  return {
    url,
    appDatabaseUrl: local.appUrl,
    databaseUrl: local.url,
    async call(request, given = {}) {
      const [, method, path] = /^([A-Z]+) (\/.*)$/.exec(request) ?? [];
      if (!method) throw new Error('Write a request like "GET /workspaces".');
      const signedIn = await withSession(given, method === 'POST' && path === '/sessions');
      if (signedIn instanceof Response) return signedIn;
      return fetch(url + API_PREFIX + path, requestInit(method, issuer, signedIn));
    },
    async grant(email, role) {
      const change = toGrant(email, role, { expiresAt: null, reason: null });
      await commitChanges(store, ACTOR, [change]);
    },
    async createKey(role, { name = 'Test' } = {}) {
      const change = toNewKey(role, name, { expiresAt: null, reason: null });
      const { key = '', secret = '' } =
        (await commitChanges(store, ACTOR, [change], [issueKeys])).result[0] ?? {};
      return { key, secret };
    },
  };
}

/** Whatever database the shell or `.env` names, a test never reaches it. */
async function testSettings(root: string, { env }: AppOptions): Promise<Env> {
  const all = Object.entries({
    ROLEGATE_LOG_LEVEL: 'error',
    ...(await withEnvFile(root, process.env)),
    ...env,
  });
  // A test runner sets NODE_ENV for its own process.
  const isLeftOut = (name: string): boolean =>
    DATABASE_SETTING.test(name) || name === 'APP_DATABASE_URL' || (name === 'NODE_ENV' && !env?.NODE_ENV);
  return Object.fromEntries(all.filter(([name]) => !isLeftOut(name)));
}

/** For Postgres, and for the bundles. Those lie in the project, where its packages can be found, and as deep as a build's. */
function makeFolders(root: string, defer: Defer): [home: string, built: string] {
  const dist = join(root, 'dist');
  mkdirSync(dist, { recursive: true });
  const folders = [mkdtempSync(join(tmpdir(), 'rolegate-app-')), mkdtempSync(join(dist, '.test-'))] as const;
  // As root, Postgres runs as another user.
  chmodSync(folders[0], 0o755);
  defer(() => {
    for (const folder of folders) rmSync(folder, { recursive: true, force: true });
  });
  return [...folders];
}
