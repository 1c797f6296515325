import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import type pg from 'pg';
import { writes } from '../../shared/admin/manages/declaration.ts';
import { quoteSchema } from '../../shared/storage/schema.ts';
import { type DescribedFunction, managesOf } from '../bundler/describe.ts';
import { isSessionFunction } from '../bundler/discover.ts';

export const DATABASE_ROLES = ['reader', 'admin', 'relay', 'app', 'directory', 'session'] as const;
export type DatabaseRole = (typeof DATABASE_ROLES)[number];
/** Of the users that are to exist. `project` is the one whose Secret Manager keeps them. */
export type Passwords = Readonly<Partial<Record<DatabaseRole | 'project', string>>>;

/** Starts the comment on the reader, by which a deploy knows that the users are another project's. */
export const KEPT_IN = 'Passwords are kept in the project ';

export const INSUFFICIENT_PRIVILEGE = '42501';

const ADMIN_FUNCTIONS = ['role-grant', 'role-revoke', 'access-change', 'audit-list'];

/** The least that a function needs. Only the package's own list makes an admin: no function can ask for that. */
export function databaseRoleOf(one: DescribedFunction): DatabaseRole | undefined {
  const { kind, name, builtIn } = one;
  const manages = managesOf(one);
  if (manages && writes(manages)) return 'app';
  if (isSessionFunction(one)) return 'session';
  if (kind === 'endpoint') return builtIn && ADMIN_FUNCTIONS.includes(name) ? 'admin' : 'reader';
  return kind === 'worker' ? 'relay' : kind === 'job' ? 'directory' : undefined;
}

/** Returns the users that a set has. Beyond the usual three, it has only those that one of its functions needs. */
export function databaseRolesFor(functions: readonly DescribedFunction[]): DatabaseRole[] {
  return DATABASE_ROLES.filter(
    (role) =>
      ['reader', 'admin', 'relay'].includes(role) || functions.some((one) => databaseRoleOf(one) === role),
  );
}

export function userOf(role: DatabaseRole): string {
  return `rolegate_${role}`;
}

export function newPassword(): string {
  return randomBytes(24).toString('base64url');
}

/** By SQL, because a user made by gcloud joins cloudsqlsuperuser. */
export async function createUsers(client: pg.ClientBase, passwords: Passwords): Promise<void> {
  const { rows } = await client.query(
    `SELECT datname FROM pg_shdepend JOIN pg_database d ON d.oid = dbid JOIN pg_roles r ON r.oid = refobjid
     WHERE rolname = ANY ($1) AND datname <> current_database() AND NOT datistemplate LIMIT 1`,
    [DATABASE_ROLES.map(userOf)],
  );
  if (rows[0]) {
    // Users belong to the whole server: new passwords would lock that set out, and old ones let this set in.
    throw new Error(
      `Rolegate's users already serve the database "${rows[0].datname}". Give each set its own instance.`,
    );
  }
  for (const role of DATABASE_ROLES) {
    const [user, password] = [userOf(role), passwords[role]];
    if (password === undefined) continue;
    const verb = (await exists(client, user)) ? 'ALTER' : 'CREATE';
    await client.query(`${verb} ROLE ${user} LOGIN PASSWORD '${scramVerifier(password)}'`);
    // A sleeping instance cannot close its own connection, nor cancel what it has stopped waiting for.
    await client.query(`ALTER ROLE ${user} SET idle_session_timeout = '5min'`);
    await client.query(`ALTER ROLE ${user} SET statement_timeout = '5s'`);
  }
  if (passwords.project)
    await client.query(
      `COMMENT ON ROLE ${userOf('reader')} IS ${client.escapeLiteral(KEPT_IN + passwords.project)}`,
    );
}

/** Lets each of the users that exists into the schema, and gives it the way to find that. */
export async function admitUsers(
  client: pg.ClientBase,
  schema: string,
  notice: (text: string) => void,
): Promise<void> {
  const notices = new Set<string>();
  for (const role of DATABASE_ROLES) {
    const user = userOf(role);
    if (!(await exists(client, user))) continue;
    const home = await settleHome(client, user, schema, notice);
    if (home !== schema) {
      notices.add(
        `Rolegate's database users also serve the schema ${home}. For this set, end their DATABASE_URL with ` +
          `?options=${encodeURIComponent(`-csearch_path=${schema.replaceAll(' ', '\\ ')}`)}`,
      );
    }
    await client.query(`GRANT USAGE ON SCHEMA ${schema} TO ${user}`);
  }
  for (const text of notices) notice(text);
}

/** The schema that the user's connections get unless they name one. A second set must never change that. */
async function settleHome(
  client: pg.ClientBase,
  user: string,
  schema: string,
  notice: (text: string) => void,
): Promise<string> {
  const { rows: served } = await client.query(
    `SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
     WHERE relname = 'rolegate_changes' AND relpersistence = 'p' AND pg_get_userbyid(relowner) <> ALL ($2)
       AND has_any_column_privilege($1, c.oid, 'SELECT') ORDER BY c.oid`,
    [user, DATABASE_ROLES.map(userOf)],
  );
  const home = served[0] ? quoteSchema(served[0].nspname) : schema;
  const { rows } = await client.query(
    `SELECT quote_ident(datname) AS database, EXISTS (
       SELECT FROM pg_db_role_setting, unnest(setconfig) setting
       WHERE setrole = $1::regrole AND setdatabase IN (0, d.oid) AND setting LIKE 'search_path=%') AS "isSet"
     FROM pg_database d WHERE datname = current_database()`,
    [user],
  );
  if (home === '"public"' || rows[0].isSet) return home;
  const statement = `ALTER ROLE ${user} IN DATABASE ${rows[0].database} SET search_path = ${home}`;
  await client.query(`SAVEPOINT path; ${statement}`).catch(async (error) => {
    if (error.code !== INSUFFICIENT_PRIVILEGE) throw error;
    // While there is one set, its users find it without a path.
    if (home !== schema)
      throw new Error(`${user} serves the schema ${home}. Have it keep that first: ${statement}`);
    await client.query('ROLLBACK TO path');
    notice(`So that nothing in public can be taken for this schema, have someone who may run: ${statement}`);
  });
  return home;
}

async function exists(client: pg.ClientBase, user: string): Promise<boolean> {
  return (await client.query('SELECT FROM pg_roles WHERE rolname = $1', [user])).rowCount === 1;
}

/** What Postgres stores of a password (RFC 5802). Sent in its place, it keeps the password out of the server's log. */
function scramVerifier(password: string): string {
  const salt = randomBytes(16);
  const salted = pbkdf2Sync(password, salt, 4096, 32, 'sha256');
  const key = (name: string): Buffer => createHmac('sha256', salted).update(name).digest();
  const stored = createHash('sha256').update(key('Client Key')).digest('base64');
  return `SCRAM-SHA-256$4096:${salt.toString('base64')}$${stored}:${key('Server Key').toString('base64')}`;
}
