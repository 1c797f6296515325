import { text } from 'node:stream/consumers';
import type { PolicyFile } from '../../shared/access/rules.ts';
import { databaseUrl, isLoopback } from '../../shared/env.ts';
import { Database } from '../../shared/storage/database.ts';
import type { DescribedFunction } from '../bundler/describe.ts';
import { type Check, formatChecks, problem, problemsAmong, skipped } from '../checks/check.ts';
import { checkCloud } from '../checks/cloud.ts';
import { sizeSet } from '../checks/connections.ts';
import { checkDatabase, type Relay } from '../checks/database.ts';
import { findFaults, isSafeUrl, takesRequests, toChecks } from '../checks/functions.ts';
import type { Server } from '../checks/owner.ts';
import { checkProviders } from '../checks/providers.ts';
import { checkToken, type UrlOf } from '../checks/token.ts';
import { databaseRolesFor } from '../database/users.ts';
import { listDeployed, maxInstancesOf } from '../deploy/deployed.ts';
import { createGcloud } from '../deploy/gcloud.ts';
import { type DeployOptions, readSavedOptions } from '../deploy/options.ts';
import { patienceOf } from '../deploy/patience.ts';
import { checkSchedule } from '../deploy/schedule.ts';
import { setOf, withOtherSettings } from '../deploy/selection.ts';
import { accountOf, readTarget } from '../deploy/target.ts';
import { verifyDeployed } from '../deploy/verify.ts';
import { runningStack } from '../dev/state.ts';
import { type CheckedProject, checkProject } from '../policy/check.ts';
import { refuseErrors } from '../policy/findings.ts';
import { requireProject } from '../project.ts';
import { type JsonOption, notice, report } from './output.ts';

interface DoctorOptions extends JsonOption {
  readonly url?: string;
  readonly token?: string;
  readonly deployed?: boolean;
  readonly relay?: boolean;
}

/** Of the functions, and of where they run. */
interface Examined {
  readonly checks: readonly Check[];
  readonly urlOf: UrlOf;
}

export async function doctor(options: DoctorOptions): Promise<void> {
  const root = requireProject();
  const token = options.token === '-' ? (await text(process.stdin)).trim() : options.token;
  if (token !== undefined && !/^[\w.-]+(~[!-~]+)?$/.test(token))
    throw new Error(
      '--token takes the ID token alone, or "-" to read it from standard input. For Okta, add "~" and the access token.',
    );
  if (options.url !== undefined && !isSafeUrl(options.url))
    throw new Error('--url must be an https origin, or one on loopback.');
  const saved = readSavedOptions(root);
  const stack = options.deployed ? undefined : await runningStack(root);
  const origin = options.url?.replace(/\/+$/, '') ?? stack?.url;
  if (origin === undefined && !saved.project)
    throw new Error(
      'There is nothing to check. Run "npm start" in another terminal, deploy first, or pass --url.',
    );
  const isLocal = stack !== undefined && origin?.replace('//localhost', '//127.0.0.1') === stack.url;
  notice(
    `Checking ${isLocal ? 'the local stack at ' : ''}${origin ?? `the set in ${saved.project}, ${saved.region}`}…`,
  );

  const project = await checkProject(root);
  refuseErrors(project.findings);
  const policy = project.policy as PolicyFile;
  const hasRelay = isLocal || (options.relay ?? saved.relay ?? true);
  const stored = await examineDatabase(
    isLocal ? stack.databaseUrl : databaseUrl(process.env),
    project,
    hasRelay ? (origin === undefined ? 'deployed' : 'other') : 'none',
    saved.project && accountOf({ project: saved.project }, 'directory'),
  );
  const { checks: ofFunctions, urlOf } =
    origin === undefined
      ? await examineDeployed(project, { ...saved, relay: hasRelay }, stored.server)
      : await examineAt(origin, project.functions, policy);
  const ofProviders = await checkProviders(
    project.issuers,
    origin !== undefined && isLoopback(new URL(origin)),
  );
  const ofToken = token
    ? await checkToken(token, project.issuers, urlOf)
    : skipped('token', '--token tries a real one.');

  const checks = [...ofFunctions, ...stored.checks, ...ofProviders, ofToken];
  const { length } = problemsAmong(checks);
  await report(options, { ok: length === 0, checks }, formatChecks(checks));
  if (length > 0) throw new Error(`The doctor found ${length} problem${length > 1 ? 's' : ''}.`);
}

async function examineAt(
  origin: string,
  functions: readonly DescribedFunction[],
  policy: PolicyFile,
): Promise<Examined> {
  const placed = functions.filter(takesRequests).map((one) => ({ one, url: `${origin}/${one.name}` }));
  return {
    checks: await toChecks(await findFaults(placed, policy), placed.length),
    urlOf: (name) => `${origin}/${name}`,
  };
}

async function examineDeployed(
  project: CheckedProject,
  saved: DeployOptions,
  server: Server | undefined,
): Promise<Examined> {
  const target = readTarget(saved, project.root);
  const patience = patienceOf(0, notice);
  const gcloud = createGcloud(target.project, patience, notice);
  const cloud = await checkCloud(gcloud, target);
  if (!cloud.isReachable || problemsAmong(cloud.checks).some(({ subject }) => subject === 'gcloud'))
    return { checks: cloud.checks, urlOf: () => undefined };
  const set = setOf(project, target, []);
  const deployed = await listDeployed(gcloud, target, set);
  const orphans = deployed.map(({ name }) => name).filter((name) => !set.some((one) => one.name === name));
  const behind = withOtherSettings(target, deployed);
  return {
    checks: [
      ...cloud.checks,
      ...sizeSet(
        set,
        { ...target, maxInstances: maxInstancesOf(deployed) },
        { server, instance: cloud.instance },
      ).checks,
      ...(await verifyDeployed(gcloud, target, set, deployed, project.policy as PolicyFile, patience)),
      ...(await Promise.all(
        set.filter(({ kind }) => kind === 'job').map((one) => checkSchedule(gcloud, one, target)),
      )),
      ...(behind.length > 0
        ? [
            problem(
              'settings',
              `Deployed with other settings, such as a client ID: ${behind.join(', ')}.`,
              'Run: rolegate deploy',
            ),
          ]
        : []),
      ...(orphans.length > 0
        ? [
            problem(
              'functions',
              `Deployed but no longer in the project: ${orphans.join(', ')}.`,
              'Run: rolegate deploy --prune',
            ),
          ]
        : []),
    ],
    urlOf: (name) => deployed.find((one) => one.name === name)?.url,
  };
}

async function examineDatabase(
  url: string | undefined,
  { policy, functions }: CheckedProject,
  relay: Relay,
  directoryAccount: string | undefined,
): ReturnType<typeof checkDatabase> {
  if (url === undefined && !process.env.PGHOST && !process.env.PGDATABASE)
    return {
      checks: [
        skipped(
          'database',
          'Set DATABASE_URL to check the schema, the triggers, the stored rules, the relay and the admins.',
        ),
      ],
    };
  const database = new Database(url, 1);
  try {
    return await checkDatabase(database, policy as PolicyFile, relay, {
      roles: databaseRolesFor(functions),
      directoryAccount,
    });
  } finally {
    await database.close();
  }
}
