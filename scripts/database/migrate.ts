import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import Postgrator from 'postgrator';
import { messageOf } from '../../shared/errors.ts';
import { type Connection, openConnection } from '../../shared/storage/connection.ts';
import type { Query } from '../../shared/storage/driver.ts';
import { takeLocks } from '../../shared/storage/locks.ts';
import { findSchema, fixSettings, qualify, quoteSchema } from '../../shared/storage/schema.ts';
import { PACKAGE_ROOT, packageFolder } from '../project.ts';
import { completeBlockSpellings, missingBlockSpellings } from './block-spellings.ts';
import { applyDefinitions, hasDefinitions, SCHEMA_MARK } from './definitions.ts';
import { noticeOtherAdapters, noticeOtherTriggers, refuseLookAlikes, refuseSquatters } from './neighbours.ts';
import { neededRepairs, repair } from './repairs.ts';
import { listObjects } from './rights.ts';
import { admitUsers, createUsers, type Passwords } from './users.ts';

/** Indexing a large adopted table takes minutes. */
const TIMEOUT_MS = 3_600_000;
const OLDEST_POSTGRES = 140_000;
const FOLDER = join(PACKAGE_ROOT, 'migrations');
export const LATEST_VERSION = Math.max(...readdirSync(FOLDER).map((name) => Number.parseInt(name, 10) || 0));
/** Migrations up to this one have no mark, and need the schema on the search path. */
const LAST_UNMARKED = 3;
const LOCK = "pg_catalog.hashtext('rolegate migrations')";

interface Target {
  readonly name: string;
  readonly hasCasbin: boolean;
}

export interface Migrated {
  readonly from: number;
  readonly to: number;
}

/**
 * Creates, upgrades or mends the schema, and with passwords makes the limited users. It is one transaction and
 * leaves nothing in the session, so it is safe to run twice at once, and through a pooler.
 */
export async function migrate(
  databaseUrl: string | undefined,
  passwords?: Passwords,
  notice: (text: string) => void = () => {},
): Promise<Migrated> {
  const connection = await openConnection(databaseUrl, TIMEOUT_MS);
  const { query } = connection;
  try {
    await query(
      `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = ${TIMEOUT_MS}; SET LOCAL lock_timeout = 0`,
    );
    const [{ version, isFirst }] = (await query(
      `SELECT pg_catalog.current_setting('server_version_num')::integer AS version,
         pg_catalog.pg_try_advisory_xact_lock(${LOCK}) AS "isFirst"`,
    )) as [{ version: number; isFirst: boolean }];
    if (version < OLDEST_POSTGRES) throw new Error('Rolegate needs Postgres 14 or later.');
    if (!isFirst) notice('Waiting for another "rolegate migrate" on this database…');
    await query(`SELECT pg_catalog.pg_advisory_xact_lock(${LOCK})`);

    const target = await chooseSchema(query);
    const schema = quoteSchema(target.name);
    if (passwords) await createUsers(connection.client, passwords);
    await admitUsers(connection.client, schema, notice);
    await becomeOwner(query, schema);
    await refuseSquatters(query, schema);
    const earlier = await listObjects(query, schema);
    const migrated = await runMigrations(connection, target, notice);
    const own = within(query, schema);
    if ((await neededRepairs(own)).length > 0) {
      await holdWriters(own, notice);
      await repair(own, notice);
    }
    const isUpgraded = migrated.from < migrated.to;
    if (isUpgraded || !(await hasDefinitions(query, schema))) {
      if (!isUpgraded) notice("Putting Rolegate's functions, triggers and privileges in order.");
      await holdWriters(own, notice);
      await applyDefinitions(query, schema, earlier, notice);
    }
    if ((await missingBlockSpellings(own)).length > 0) {
      notice('Mending: some blocks lack the other spelling of their international domain.');
      await holdWriters(own, notice);
      await completeBlockSpellings(own);
    }
    await refuseSquatters(query, schema);
    await noticeOtherAdapters(query, notice);
    await noticeOtherTriggers(query, schema, notice);
    await query('COMMIT');
    return migrated;
  } catch (cause) {
    throw new Error(`Cannot migrate: ${messageOf(cause)}`, { cause });
  } finally {
    connection.close();
  }
}

/** The user's own migrated schema, else that of a casbin table of theirs, else the first on the search path. Fixes the settings. */
async function chooseSchema(query: Query): Promise<Target> {
  const migrated = await findSchema(query);
  const [{ path }] = (await query(
    `SELECT pg_catalog.to_json(pg_catalog.current_schemas(false)) AS path; ${fixSettings('LOCAL')}`,
  )) as [{ path: string[] }];
  const tables = await query<{ name: string; isOwn: boolean }>(
    `SELECT nspname AS name, pg_has_role(relowner, 'USAGE') AS "isOwn"
     FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace WHERE relname = 'casbin' AND relpersistence = 'p'`,
  );
  const own = tables.filter(({ isOwn }) => isOwn).map((table) => table.name);
  const name =
    own.find((one) => quoteSchema(one) === migrated?.schema) ??
    path.find((one) => own.includes(one)) ??
    path[0];
  if (name === undefined) throw new Error("No schema on the user's search_path exists. Create one first.");
  return { name, hasCasbin: tables.some((table) => table.name === name) };
}

/** New objects must belong to whoever made the earlier ones, since the triggers run with that user's rights. */
async function becomeOwner(query: Query, schema: string): Promise<void> {
  const [owner] = await query<{ name: string }>(
    `SELECT proowner::regrole::text AS name FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid
     WHERE tgrelid = to_regclass($1) AND starts_with(tgname, 'rolegate_') AND starts_with(proname, 'rolegate_') LIMIT 1`,
    [`${schema}.casbin`],
  );
  if (owner) await query(`SET LOCAL ROLE ${owner.name}`);
}

/** The numbered ones, which make tables and indexes. */
async function runMigrations(
  { client, query }: Connection,
  { name, hasCasbin }: Target,
  notice: (text: string) => void,
): Promise<Migrated> {
  const schema = quoteSchema(name);
  const own = within(query, schema);
  const onPath = async (work: () => Promise<unknown>): Promise<void> => {
    await query(`SET LOCAL search_path = ${schema}, pg_temp`);
    await work();
    await query(fixSettings('LOCAL'));
  };
  const runScript = async (sql: string): Promise<void> => {
    if (sql.includes(SCHEMA_MARK)) await client.query(sql.replaceAll(SCHEMA_MARK, () => schema));
    else await onPath(() => client.query(sql));
  };
  // Postgrator would look for its table in every schema, and make it only with the right to make a schema.
  await own(
    `CREATE TABLE IF NOT EXISTS rolegate_migrations (version bigint PRIMARY KEY, name text, md5 text, run_at timestamptz);
     INSERT INTO rolegate_migrations (version) VALUES (0) ON CONFLICT DO NOTHING`,
  );
  const postgrator = new Postgrator({
    driver: 'pg',
    migrationPattern: `${FOLDER.replaceAll('\\', '/').replace(/[()[\]{}*?!+@]/g, '\\$&')}/*.sql`,
    schemaTable: 'rolegate_migrations',
    newline: 'LF',
    execQuery: (sql) => client.query(sql.replace(/"rolegate_migrations"/g, (table) => `${schema}.${table}`)),
    execSqlScript: runScript,
  });
  const from = await postgrator.getDatabaseVersion();
  const to = await postgrator.getMaxVersion();
  if (from > to)
    throw new Error(`The schema is at version ${from}, and this release knows ${to}. Upgrade Rolegate.`);

  if (from < LAST_UNMARKED) {
    const unmarked = (await postgrator.getMigrations()).filter(({ version }) => version <= LAST_UNMARKED);
    await refuseLookAlikes(query, schema, unmarked.map((one) => one.getSql()).join('\n'));
  }
  if (!hasCasbin) await onPath(() => createAdapterTable(query, name));
  if (from < to) {
    await holdWriters(own, notice, from > 0);
    await postgrator.migrate();
    // Until then the planner knows nothing of the new indexes' expressions.
    await own('ANALYZE casbin, rolegate_changes');
  }
  return { from, to };
}

/** Writers wait from here to the commit. Instances go on reading. */
async function holdWriters(own: Query, notice: (text: string) => void, hasTables = true): Promise<void> {
  const tables = hasTables ? 'casbin, rolegate_terms, rolegate_changes' : 'casbin';
  await takeLocks(own, `LOCK TABLE ${tables} IN SHARE ROW EXCLUSIVE MODE`, notice);
}

function within(query: Query, schema: string): Query {
  return (text, values) => query(qualify(schema, text), values);
}

/**
 * Runs the adapter's own migrations, so that a stock adapter later finds nothing to do. Its `migrate`
 * cannot be used: that assumes `public`, commits, and takes a session lock which it never gives back.
 */
async function createAdapterTable(query: Query, schema: string): Promise<void> {
  const adapter = packageFolder('casbin-pg-adapter');
  const { default: runner } = createRequire(join(adapter, 'package.json'))('node-pg-migrate');
  await runner({
    dbClient: {
      query: async (sql: string) => ({ rows: /^(BEGIN|COMMIT);$/.test(sql) ? [] : await query(sql) }),
    },
    dir: join(adapter, 'migrations'),
    ignorePattern: '(.*\\.ts)|(\\..*)',
    migrationsSchema: schema.replaceAll('"', '""'),
    migrationsTable: 'casbin_migrations',
    direction: 'up',
    count: Number.POSITIVE_INFINITY,
    noLock: true,
    log: () => {},
  });
}
