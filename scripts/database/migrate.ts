import { join } from 'node:path';
import { PostgresAdapter } from 'casbin-pg-adapter/lib/adapter.js';
import Postgrator from 'postgrator';
import { messageOf } from '../../shared/errors.ts';
import { openSession, type Session } from '../../shared/storage/session.ts';
import { PACKAGE_ROOT } from '../project.ts';
import { applyPrivileges, createUsers, type Passwords } from './users.ts';

/** Indexing a large adopted table takes minutes. */
const TIMEOUT_MS = 3_600_000;
const OLDEST_POSTGRES = 140_000;

export interface Migrated {
  readonly from: number;
  readonly to: number;
}

/** Creates or upgrades the schema, and with passwords also the limited users. Safe to run twice at once. */
export async function migrate(databaseUrl: string | undefined, passwords?: Passwords): Promise<Migrated> {
  const session = await openSession(databaseUrl, TIMEOUT_MS);
  const { client } = session;
  try {
    await client.query("SELECT pg_advisory_lock(hashtext('rolegate migrate'))");
    const { rows } = await client.query(
      `SELECT current_setting('server_version_num')::int AS version, to_regclass('casbin') IS NULL AS "isNew"`,
    );
    if (rows[0].version < OLDEST_POSTGRES) throw new Error('Rolegate needs Postgres 14 or later.');
    // The adapter makes its own table, so that a stock adapter later finds nothing to do. Only then:
    // a running stock adapter never gives back the lock that its migrations take.
    if (rows[0].isNew) await PostgresAdapter.migrate({ dbClient: (use) => use(client) });

    await client.query('BEGIN');
    const migrated = await runMigrations(session);
    if (passwords) await createUsers(client, passwords);
    await applyPrivileges(client);
    await client.query('COMMIT');
    return migrated;
  } catch (cause) {
    throw new Error(`Cannot migrate: ${messageOf(cause)}`, { cause });
  } finally {
    session.close();
  }
}

async function runMigrations({ client }: Session): Promise<Migrated> {
  // Everything goes beside the casbin table. The SQL functions keep this path, and with pg_temp last
  // in it nobody can slip a temporary table of their own in front of the log.
  await client.query(
    `SELECT set_config('search_path', relnamespace::regnamespace || ', pg_temp', true)
     FROM pg_class WHERE oid = 'casbin'::regclass`,
  );
  const folder = join(PACKAGE_ROOT, 'migrations').replaceAll('\\', '/');
  const postgrator = new Postgrator({
    driver: 'pg',
    migrationPattern: `${folder.replace(/[()[\]{}*?!+@]/g, '\\$&')}/*.sql`,
    schemaTable: 'rolegate_migrations',
    newline: 'LF',
    execQuery: (sql) => client.query(sql),
    execSqlScript: async (sql) => void (await client.query(sql)),
  });
  const from = await postgrator.getDatabaseVersion();
  const to = await postgrator.getMaxVersion();
  if (from > to)
    throw new Error(`The schema is at version ${from}, and this release knows ${to}. Upgrade Rolegate.`);
  await postgrator.migrate();
  // Until then the planner knows nothing of the new indexes' expressions.
  if (from < to) await client.query('ANALYZE casbin');
  return { from, to };
}
