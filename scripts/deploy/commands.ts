import { DEFAULT_TOPIC } from '../../shared/push/feed.ts';
import { functionFolder } from '../bundler/build.ts';
import { type DescribedFunction, isProtected } from '../bundler/describe.ts';
import { HEAD_START } from '../bundler/environment.ts';
import { cpusOf, memoryOf, timeoutSecondsOf } from '../bundler/sizing.ts';
import { databaseRoleOf, userOf } from '../database/users.ts';
import type { CheckedProject } from '../policy/check.ts';
import { GIVEN, LABEL } from './deployed.ts';
import { dictionaryFlag } from './gcloud.ts';
import { wayThrough } from './hosts.ts';
import { fingerprintOf } from './selection.ts';
import {
  type Account,
  accountOf,
  passwordSecretOf,
  type SizedTarget,
  type Target,
  usesDatabase,
} from './target.ts';

/** The gcloud command that builds and deploys one function, without a word on who may call it. */
export function deployCommand(
  one: DescribedFunction,
  project: CheckedProject,
  target: SizedTarget,
): string[] {
  const role = databaseRoleOf(one);
  const account = accountOf(target, role ?? accountWithoutDatabase(one));
  const region = `--region=${target.region}`;
  const { sql, vpcConnector, leavesNetwork, network, relaySubnet } = target;
  const secrets = {
    ...(role && { PGPASSWORD: passwordSecretOf(role) }),
    ...(!one.builtIn && target.ownSecrets),
  };
  const latest = Object.fromEntries(
    Object.entries(secrets).map(([name, secret]) => [name, `${secret}:latest`]),
  );
  const common = [
    region,
    `--source=${functionFolder(project.root, one.name)}`,
    `--service-account=${account}`,
    `--cpu=${cpusOf(one)}`,
    dictionaryFlag('--set-env-vars', settingsOf(one, project, target)),
    // A function that used to be protected must lose the database's password.
    ...(Object.keys(latest).length > 0
      ? [dictionaryFlag('--set-secrets', latest)]
      : one.builtIn
        ? []
        : ['--clear-secrets']),
    `--update-labels=${LABEL}=${fingerprintOf(one, project, target)}`,
  ];
  // One instance is the default, and the flag for it has changed its name between gcloud releases.
  if (one.kind === 'worker') {
    const ways = [
      // For a worker pool, --add-cloudsql-instances adds the instance again each time.
      ...(sql ? [`--set-cloudsql-instances=${sql.connection}`] : []),
      // It cannot be given a connector, so it joins the connector's network directly.
      ...(network ? [`--network=${network}`] : []),
      ...(leavesNetwork ? ['--clear-network'] : relaySubnet ? [`--subnet=${relaySubnet}`] : []),
    ];
    return ['beta', 'run', 'worker-pools', 'deploy', one.name, ...common, '--memory=512Mi', ...ways];
  }

  const trigger =
    one.kind === 'subscriber'
      ? [`--trigger-topic=${DEFAULT_TOPIC}`, `--trigger-service-account=${account}`, '--retry']
      : ['--trigger-http'];
  return [
    ...['functions', 'deploy', one.name, '--gen2', '--runtime=nodejs24', `--entry-point=${one.name}`],
    ...common,
    `--build-service-account=projects/${target.project}/serviceAccounts/${accountOf(target, 'build')}`,
    `--memory=${memoryOf(one)}`,
    `--timeout=${timeoutSecondsOf(one)}s`,
    `--concurrency=${target.concurrency}`,
    `--max-instances=${one.kind === 'job' ? 1 : target.maxInstances}`,
    ...(vpcConnector && usesDatabase(one, target) ? [`--vpc-connector=${vpcConnector}`] : []),
    ...(leavesNetwork ? ['--clear-vpc-connector'] : []),
    ...trigger,
  ];
}

/** The look-up of providers needs no right at all, so it shares the console's account, which has none. */
function accountWithoutDatabase({ kind, builtIn }: DescribedFunction): Account {
  if (kind === 'unprotected') return builtIn ? 'console' : 'unprotected';
  return kind === 'page' ? 'console' : 'sync';
}

function wayOf({ kind }: DescribedFunction, { sql, hosts }: Target, user: string): Record<string, string> {
  return hosts
    ? wayThrough(hosts, kind === 'worker' ? 'relay' : 'functions', user)
    : { PGHOST: `/cloudsql/${sql?.connection}`, PGUSER: user };
}

function settingsOf(
  one: DescribedFunction,
  { functions }: CheckedProject,
  target: Target,
): Record<string, string> {
  const role = databaseRoleOf(one);
  const { ROLEGATE_LOG_LEVEL, CORS_ORIGINS, PGCONNECT_TIMEOUT } = target.settings;
  const given = Object.keys({ ...target.settings, ...target.ownEnv, ...target.ownSecrets }).join(':');
  const base = {
    GOOGLE_CLOUD_PROJECT: target.project,
    ...(ROLEGATE_LOG_LEVEL && { ROLEGATE_LOG_LEVEL }),
    ...(role && {
      ...wayOf(one, target, userOf(role)),
      PGDATABASE: target.database,
      ...(PGCONNECT_TIMEOUT && { PGCONNECT_TIMEOUT }),
    }),
  };
  switch (one.kind) {
    case 'endpoint':
      return {
        ...base,
        // A project's own NODE_OPTIONS takes its place.
        ...(!('NODE_OPTIONS' in target.ownSecrets) && { NODE_OPTIONS: `--require=./${HEAD_START}` }),
        GOOGLE_CLIENT_ID: target.clientIds,
        ROLEGATE_POOL_SIZE: String(target.poolSize),
        ...(target.relay && { ROLEGATE_SYNC_ACCOUNT: accountOf(target, 'sync') }),
        ...target.settings,
        ...(!one.builtIn && target.ownEnv),
        ...(given && { [GIVEN]: given }),
      };
    case 'unprotected':
      return {
        ...base,
        GOOGLE_CLIENT_ID: target.clientIds,
        ...(CORS_ORIGINS && { CORS_ORIGINS }),
        ...(!one.builtIn && target.ownEnv),
      };
    case 'page':
      return { ...base, GOOGLE_CLIENT_ID: target.clientIds };
    case 'subscriber':
      return {
        ...base,
        ROLEGATE_RELOAD_URLS: functions
          .filter(isProtected)
          .map(({ name }) => `${target.origin}/${name}`)
          .join(','),
      };
    case 'job':
      return base;
    case 'worker':
      return { ...base, ROLEGATE_TOPIC: DEFAULT_TOPIC };
  }
}
