import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import type pg from 'pg';
import type { DescribedFunction } from '../build/describe.ts';

export const DATABASE_ROLES = ['reader', 'admin', 'relay'] as const;
export type DatabaseRole = (typeof DATABASE_ROLES)[number];
export type Passwords = Readonly<Record<DatabaseRole, string>>;

const READ = [
  'SELECT ON casbin, rolegate_terms, rolegate_grant_rows, rolegate_grants, rolegate_state, rolegate_lease',
  'SELECT (id, revision, revision_id, subject) ON rolegate_changes',
];

const PRIVILEGES: Record<DatabaseRole, string[]> = {
  reader: READ,
  admin: [
    ...READ,
    'SELECT ON rolegate_changes',
    'INSERT, DELETE ON casbin',
    'USAGE ON SEQUENCE casbin_id_seq',
    'INSERT, UPDATE, DELETE ON rolegate_terms',
    'EXECUTE ON FUNCTION rolegate_lock',
  ],
  relay: ['SELECT ON rolegate_changes, rolegate_cursor', 'UPDATE (last_change) ON rolegate_cursor'],
};

const ADMIN_FUNCTIONS = ['role-grant', 'role-revoke', 'audit-list'];

/** The least that a function needs. It goes by the package's own list: no function can ask for more. */
export function databaseRoleOf({ kind, name, builtIn }: DescribedFunction): DatabaseRole | undefined {
  if (kind === 'endpoint') return builtIn && ADMIN_FUNCTIONS.includes(name) ? 'admin' : 'reader';
  return kind === 'worker' ? 'relay' : undefined;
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
    const user = userOf(role);
    const verb = (await exists(client, user)) ? 'ALTER' : 'CREATE';
    await client.query(`${verb} ROLE ${user} LOGIN PASSWORD '${scramVerifier(passwords[role])}'`);
    // A sleeping instance cannot close its own connection, nor cancel what it has stopped waiting for.
    await client.query(`ALTER ROLE ${user} SET idle_session_timeout = '5min'`);
    await client.query(`ALTER ROLE ${user} SET statement_timeout = '5s'`);
  }
}

/** Gives each of the users that exists its privileges. */
export async function applyPrivileges(client: pg.ClientBase): Promise<void> {
  for (const role of DATABASE_ROLES) {
    if (!(await exists(client, userOf(role)))) continue;
    const { rows } = await client.query('SELECT quote_ident(current_schema()) AS schema');
    for (const privilege of [`USAGE ON SCHEMA ${rows[0].schema}`, ...PRIVILEGES[role]]) {
      await client.query(`GRANT ${privilege} TO ${userOf(role)}`);
    }
  }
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
