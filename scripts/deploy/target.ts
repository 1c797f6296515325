import { integer } from '../../shared/env.ts';
import { quote } from '../../shared/errors.ts';
import { readSettings } from '../../shared/http/settings.ts';
import type { DatabaseRole } from '../database/users.ts';

const PROJECT = '[a-z][a-z0-9-]*';
const REGION = '[a-z][a-z0-9-]*';
/** The settings of Rolegate's that `--env` may give. Deploy works out the others. */
const SHARED_SETTINGS = /^(CORS_ORIGINS|ROLEGATE_(VOUCHED_ONLY|LOG_LEVEL|POOL_SIZE))$/;
const RESERVED =
  /^(ROLEGATE_|GOOGLE_(CLIENT_ID|CERTS_URL|CLOUD_PROJECT)$|PG[A-Z]+$|DATABASE_URL$|CORS_ORIGINS$)/;

export interface DeployOptions {
  readonly project: string;
  readonly region: string;
  readonly clientId: readonly string[];
  readonly sqlInstance: string;
  readonly database: string;
  readonly relay: boolean;
  readonly invokerIamCheck: boolean;
  readonly maxInstances: string;
  readonly concurrency: string;
  readonly env?: readonly string[];
  readonly secret?: readonly string[];
  readonly migrate?: boolean;
  readonly prune?: boolean;
  readonly dryRun?: boolean;
}

/** Where and how the set runs. Every value is checked, so none can pass for a flag. */
export interface Target {
  readonly project: string;
  readonly region: string;
  readonly origin: string;
  readonly clientIds: string;
  readonly sql: { readonly project: string; readonly instance: string; readonly connection: string };
  readonly database: string;
  readonly relay: boolean;
  readonly invokerIamCheck: boolean;
  readonly maxInstances: number;
  readonly concurrency: number;
  readonly poolSize: number;
  /** For every protected function. */
  readonly settings: Readonly<Record<string, string>>;
  /** For the project's own functions. */
  readonly ownEnv: Readonly<Record<string, string>>;
  readonly ownSecrets: Readonly<Record<string, string>>;
  /** Every name given to --env or --secret, also with an empty value. */
  readonly mentioned: readonly string[];
}

export type Account = DatabaseRole | 'sync' | 'console' | 'build' | 'unprotected';

export function accountOf({ project }: Target, account: Account): string {
  return `rolegate-${account}@${project}.iam.gserviceaccount.com`;
}

/** Whether the project has a database of its own, which its functions then reach through the Cloud SQL socket too. */
export function hasAppDatabase({ ownEnv, ownSecrets }: Target): boolean {
  return 'APP_DATABASE_URL' in { ...ownEnv, ...ownSecrets };
}

export function passwordSecretOf(role: DatabaseRole): string {
  return `rolegate-${role}-password`;
}

export function readTarget(options: DeployOptions): Target {
  const project = checked('--project', options.project, PROJECT, 'a project ID');
  const region = checked('--region', options.region, REGION, 'a region');
  const given = checked(
    '--sql-instance',
    options.sqlInstance,
    `(${PROJECT}:${REGION}:)?[a-z][a-z0-9-]*`,
    'NAME or PROJECT:REGION:NAME',
  );
  const connection = given.includes(':') ? given : `${project}:${region}:${given}`;
  const [sqlProject = '', , instance = ''] = connection.split(':');

  const envPairs = pairsOf('--env', options.env, '[^\\x00-\\x1f]*', SHARED_SETTINGS);
  const secrets = pairsOf('--secret', options.secret, '\\w[\\w-]*');
  const env = envPairs.filter(([, value]) => value !== '');
  const settings = Object.fromEntries(env.filter(([name]) => SHARED_SETTINGS.test(name)));
  // Here, and not in a function that will not start.
  const { clientIds, poolSize } = readSettings({ ...settings, GOOGLE_CLIENT_ID: options.clientId.join(',') });
  const numbers = { '--max-instances': options.maxInstances, '--concurrency': options.concurrency };
  return {
    project,
    region,
    origin: `https://${region}-${project}.cloudfunctions.net`,
    clientIds: clientIds.map((id) => checked('--client-id', id, '[!-~]+', 'a client ID')).join(','),
    sql: { project: sqlProject, instance, connection },
    database: checked('--database', options.database, '\\w[\\w-]*', 'a database name'),
    relay: options.relay,
    invokerIamCheck: options.invokerIamCheck,
    maxInstances: integer(numbers, '--max-instances', 1, 1000, 1),
    concurrency: integer(numbers, '--concurrency', 1, 1000, 1),
    poolSize,
    settings,
    ownEnv: Object.fromEntries(env.filter(([name]) => !SHARED_SETTINGS.test(name))),
    ownSecrets: Object.fromEntries(secrets),
    mentioned: [...envPairs, ...secrets].map(([name]) => name),
  };
}

function checked(flag: string, value: string, pattern: string, expected: string): string {
  if (!new RegExp(`^${pattern}$`).test(value))
    throw new Error(`${flag} is ${quote(value)}, which is not ${expected}.`);
  return value;
}

function pairsOf(
  flag: string,
  pairs: readonly string[] = [],
  value: string,
  allowed?: RegExp,
): [string, string][] {
  return pairs.map((pair) => {
    // The value is not repeated in the message: someone may have put a secret there.
    const [, name, given = ''] = new RegExp(`^([A-Za-z_]\\w*)=(${value})$`).exec(pair) ?? [];
    if (name === undefined) throw new Error(`${flag} takes NAME=VALUE, on one line.`);
    if (RESERVED.test(name) && !allowed?.test(name))
      throw new Error(`${flag} cannot set ${name}: deploy decides it.`);
    return [name, given];
  });
}
