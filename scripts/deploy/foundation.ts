import { DEFAULT_TOPIC } from '../../shared/push/feed.ts';
import type { DescribedFunction } from '../bundler/describe.ts';
import { type DatabaseRole, databaseRolesFor, newPassword, type Passwords } from '../database/users.ts';
import { binderOf } from './bindings.ts';
import type { Gcloud } from './gcloud.ts';
import {
  type Account,
  accountOf,
  type CloudSql,
  hasAppDatabase,
  passwordSecretOf,
  type Target,
} from './target.ts';

const APIS = [
  'cloudfunctions',
  'run',
  'cloudbuild',
  'artifactregistry',
  'iam',
  'cloudresourcemanager',
  'secretmanager',
  'logging',
];
/** gcloud asks for the second too before it attaches an instance. */
const SQL_APIS = ['sqladmin', 'sql-component'];
const PUSH_APIS = ['pubsub', 'eventarc'];
const GROUP_APIS = ['admin', 'cloudscheduler'];
/** In a new project the default build account may have no rights at all. */
const BUILD_ROLES = ['logging.logWriter', 'artifactregistry.writer', 'storage.objectViewer'];

/** The names of what is there already. Undefined where the deployer may not list them, or in a dry run. */
export type Existing = Readonly<
  Record<'accounts' | 'databases' | 'secrets' | 'topics', Set<string> | undefined>
>;

export async function enableApis(gcloud: Gcloud, { relay, sql, groups }: Target): Promise<void> {
  const enabled = await namesIn(gcloud, ['services', 'list', '--enabled'], 'config.name');
  const missing = [
    ...APIS,
    ...(sql ? SQL_APIS : []),
    ...(relay ? PUSH_APIS : []),
    ...(groups ? GROUP_APIS : []),
  ]
    .map((api) => `${api}.googleapis.com`)
    .filter((api) => !enabled?.has(api));
  if (missing.length > 0) await gcloud(['services', 'enable', ...missing]);
}

/** Google checks the right to create before it says "already exists", so a repeat deploy must not try. */
export async function survey(gcloud: Gcloud, { sql, relay }: Target): Promise<Existing> {
  const [accounts, databases, secrets, topics] = await Promise.all([
    namesIn(gcloud, ['iam', 'service-accounts', 'list'], 'email'),
    sql && namesIn(gcloud, ['sql', 'databases', 'list', ...placeOf(sql)]),
    namesIn(gcloud, ['secrets', 'list']),
    relay ? namesIn(gcloud, ['pubsub', 'topics', 'list']) : undefined,
  ]);
  return { accounts, databases, secrets, topics };
}

async function namesIn(gcloud: Gcloud, list: string[], field = 'name'): Promise<Set<string> | undefined> {
  const text = await gcloud([...list, `--format=value(${field})`], { isGlance: true });
  return text === undefined
    ? undefined
    : new Set(text.split('\n').map((line) => line.trim().replace(/.*\//, '')));
}

function placeOf({ instance, project }: CloudSql): string[] {
  return [`--instance=${instance}`, `--project=${project}`];
}

/** Everything that the functions stand on: accounts and their rights, the database, secrets, the topic. */
export async function layFoundation(
  gcloud: Gcloud,
  target: Target,
  set: readonly DescribedFunction[],
  existing: Existing,
  isDryRun: boolean,
): Promise<void> {
  const { project, region, sql, relay } = target;
  const hasUnprotected = set.some(({ kind, builtIn }) => kind === 'unprotected' && !builtIn);
  const allRoles = databaseRolesFor(set);
  const databaseRoles = allRoles.filter((role) => relay || role !== 'relay');
  const accounts: Account[] = [...databaseRoles, 'console', 'build', ...(relay ? ['sync' as const] : [])];
  const ownAccounts: Account[] = [
    ...allRoles.filter((role) => role === 'reader' || role === 'app'),
    ...(hasUnprotected ? ['unprotected' as const] : []),
  ];
  const bind = binderOf(gcloud);
  const bindOnProject = (id: string, account: Account, role: string): Promise<void> =>
    bind(['projects', id], accountOf(target, account), role);
  const bindOnSecret = (secret: string, account: Account): Promise<void> =>
    bind(['secrets', secret], accountOf(target, account), 'secretmanager.secretAccessor');
  const create = (...command: string[]): Promise<unknown> => gcloud(command, { mayExist: true });

  for (const account of new Set([...accounts, ...ownAccounts]))
    if (!existing.accounts?.has(accountOf(target, account)))
      await create(
        'iam',
        'service-accounts',
        'create',
        `rolegate-${account}`,
        `--display-name=Rolegate ${account}`,
      );
  if (sql && !existing.databases?.has(target.database))
    await create('sql', 'databases', 'create', target.database, ...placeOf(sql));
  for (const secret of allRoles.map(passwordSecretOf))
    await ensurePassword(gcloud, secret, existing, isDryRun);
  for (const role of databaseRoles) {
    if (sql) await bindOnProject(sql.project, role, 'cloudsql.client');
    await bindOnSecret(passwordSecretOf(role), role);
  }
  for (const account of ownAccounts)
    for (const secret of Object.values(target.ownSecrets)) await bindOnSecret(secret, account);
  // The socket alone opens nothing: it has none of Rolegate's passwords.
  if (sql && hasUnprotected && hasAppDatabase(target))
    await bindOnProject(sql.project, 'unprotected', 'cloudsql.client');
  for (const role of BUILD_ROLES) await bindOnProject(project, 'build', role);
  if (!relay) return;

  if (!existing.topics?.has(DEFAULT_TOPIC)) await create('pubsub', 'topics', 'create', DEFAULT_TOPIC);
  await bind(['pubsub topics', DEFAULT_TOPIC], accountOf(target, 'relay'), 'pubsub.publisher');
  // A worker pool cannot be given a build account, so the default one has to be able to build it.
  const found = await gcloud([
    'builds',
    'get-default-service-account',
    `--region=${region}`,
    '--format=value(serviceAccountEmail)',
  ]);
  const builder = found === undefined ? 'DEFAULT_BUILD_ACCOUNT' : /[^/\s]+@\S+/.exec(found)?.[0];
  if (builder) await bind(['projects', project], builder, 'run.builder');
}

/** gcloud makes a secret and its first version in two calls, and may have been stopped between them. */
async function ensurePassword(
  gcloud: Gcloud,
  secret: string,
  { secrets }: Existing,
  isDryRun: boolean,
): Promise<void> {
  const input = newPassword();
  const made = secrets?.has(secret)
    ? undefined
    : await gcloud(['secrets', 'create', secret, '--data-file=-', '--replication-policy=automatic'], {
        input,
        mayExist: true,
      });
  if (made !== undefined || isDryRun) return;
  const latest = await gcloud(['secrets', 'versions', 'describe', 'latest', `--secret=${secret}`], {
    mayBeGone: true,
  });
  if (latest === undefined) await gcloud(['secrets', 'versions', 'add', secret, '--data-file=-'], { input });
}

export async function readPasswords(gcloud: Gcloud, set: readonly DescribedFunction[]): Promise<Passwords> {
  const read = async (role: DatabaseRole): Promise<string> => {
    const password = await gcloud([
      'secrets',
      'versions',
      'access',
      'latest',
      `--secret=${passwordSecretOf(role)}`,
    ]);
    if (password !== undefined && !/^[!-~]+$/.test(password)) {
      throw new Error(`The secret ${passwordSecretOf(role)} must be plain ASCII, with no space or line end.`);
    }
    return password ?? '';
  };
  const passwords: Partial<Record<DatabaseRole, string>> = {};
  for (const role of databaseRolesFor(set)) passwords[role] = await read(role);
  return passwords;
}
