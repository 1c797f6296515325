import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { migrate } from '../../scripts/database/migrate.ts';
import { reachableFolder, startPostgres } from '../../scripts/dev/postgres.ts';
import { defer, scratchFolder } from './cleanup.ts';

export const PASSWORD = 'test-password-5f2c';
export const SAMPLE_GRANTS = ['admin', 'editor', 'viewer'].map((role) => [`${role}@example.com`, role]);

const LIST_INDEXES = '^idx_casbin_rule|^rolegate_.*_by_(scope|domain|role|actor)';

export function withUrl(url, parts) {
  return Object.assign(new URL(url), parts).href;
}

export async function connect(url) {
  const client = new pg.Client(url);
  await client.on('error', () => {}).connect();
  defer(() => client.end());
  return client;
}

/** Runs SQL on a connection of its own. */
export async function sqlAt(url, text, values) {
  const client = new pg.Client(url);
  await client.on('error', () => {}).connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** As `sqlAt`, on a connection that is kept for a moment and wiped in between, since a new one costs more than most statements. */
function sqlKeptAt(url, idleTimeoutMillis = 1500) {
  const pool = new pg.Pool({ connectionString: url, idleTimeoutMillis, allowExitOnIdle: true });
  pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  return async (text, values) => {
    const client = await pool.connect();
    try {
      return (await client.query(text, values)).rows;
    } finally {
      // Wiping costs the session its plans. It fails in a transaction that was left open.
      const mayLinger = /\b(SET|BEGIN|LISTEN|TEMP|LOAD)|set_config|advisory/i.test(text);
      const isWiped = !mayLinger || (await client.query('DISCARD ALL').catch(() => false));
      // A new setting of the database's takes a new connection.
      const isSpent = !isWiped || /ALTER (DATABASE|ROLE)/.test(text);
      client.release(isSpent);
    }
  };
}

export async function majorVersionOf(url) {
  return (await sqlAt(url, "SELECT current_setting('server_version_num')::int / 10000 AS major"))[0].major;
}

/** An owner who is no superuser, and a migrated template whose collation is not C. */
async function prepareCluster(url, version) {
  await sqlAt(url, `CREATE ROLE owner LOGIN CREATEROLE PASSWORD '${PASSWORD}'`);
  // Postgres 14 cannot give a database an ICU collation.
  const collation = version > 14 ? "LOCALE_PROVIDER icu ICU_LOCALE 'en-US'" : '';
  await sqlAt(url, `CREATE DATABASE migrated OWNER owner IS_TEMPLATE true TEMPLATE template0 ${collation}`);
  const passwords = {
    reader: PASSWORD,
    admin: PASSWORD,
    relay: PASSWORD,
    app: PASSWORD,
    directory: PASSWORD,
    session: PASSWORD,
  };
  await migrate(withUrl(url, { username: 'owner', pathname: '/migrated' }), passwords);
}

/** A Postgres that `createDatabase` can use. `copyOf` is a folder to which another has saved its files. */
export async function startCluster(copyOf = process.env.ROLEGATE_TEST_SHARED) {
  const home = join(scratchFolder(), 'postgres');
  // Unlike Node's, this copy keeps the owner.
  if (copyOf) execFileSync('cp', ['-a', join(copyOf, 'data'), reachableFolder(home)]);
  const library = process.env.TEST_POSTGRES
    ? new URL('postgres-on-path.js', import.meta.url).href
    : undefined;
  let postgres = await startPostgres(home, PASSWORD, { library });
  const { url } = postgres;
  defer(async () => {
    await postgres.stop();
    rmSync(realpathSync(home), { recursive: true });
  });
  const version = await majorVersionOf(url);
  if (!copyOf) await prepareCluster(url, version);
  return {
    url,
    version,
    folder: join(home, 'data'),
    stop: () => postgres.stop(),
    /** While it is stopped. */
    saveTo: (folder) => execFileSync('cp', ['-a', join(home, 'data'), folder]),
    /** SIGKILL for every process of the server, so that the next start has to recover from its write-ahead log. */
    async crash() {
      const server = Number.parseInt(readFileSync(join(home, 'data', 'postmaster.pid'), 'utf8'), 10);
      const ps = (...args) => spawnSync('ps', args.map(String), { encoding: 'utf8' }).stdout.trim();
      process.kill(server, 'SIGSTOP');
      const keeper = Number(ps('-o', 'ppid=', '-p', server));
      const children = spawnSync('pgrep', ['-P', String(server)], { encoding: 'utf8' }).stdout.match(/\d+/g);
      spawnSync('kill', ['-KILL', String(server), ...children]);
      // A child that is dead but not yet collected is in nobody's way.
      while (ps('-o', 'pid=', '-p', server) || /^[^Z]/m.test(ps('-o', 'stat=', '-p', children.join())))
        await setTimeout(10);
      process.kill(keeper, 'SIGKILL');
    },
    start: async () => {
      postgres = await startPostgres(home, PASSWORD, { port: Number(new URL(url).port), library });
    },
  };
}

export function newDatabaseName() {
  return `test_${randomBytes(6).toString('hex')}`;
}

const superusers = new Map();

/** In the place of any database of that name. */
async function copyTemplate(cluster, template, name) {
  if (!superusers.has(cluster)) superusers.set(cluster, sqlKeptAt(cluster, 20_000));
  const sql = superusers.get(cluster);
  const [{ canCopyFiles }] = await sql(
    `SELECT current_setting('server_version_num')::int >= 150000 AS "canCopyFiles"`,
  );
  const drop = () => sql(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
  await drop();
  // Or gigabytes would pile up, be written to disk and be deleted at the end. One with a subscription has to stay.
  if (cluster === process.env.ROLEGATE_TEST_CLUSTER) defer(() => drop().catch(() => {}));
  // A third of the cost of the default, which writes each page to the log. Postgres 14 always copies files.
  await sql(
    `CREATE DATABASE ${name} OWNER owner TEMPLATE ${template} ${canCopyFiles ? 'STRATEGY file_copy' : ''}`,
  );
}

/** A database of its own. `sql` runs as its owner. */
export async function createDatabase({
  cluster = process.env.ROLEGATE_TEST_CLUSTER,
  migrated = true,
  leaseMs = undefined,
  grants = migrated ? SAMPLE_GRANTS : [],
  name = newDatabaseName(),
} = {}) {
  await copyTemplate(cluster, migrated ? 'migrated' : 'template0', name);
  const superUrl = withUrl(cluster, { pathname: `/${name}` });
  const url = withUrl(superUrl, { username: 'owner' });
  const sql = sqlKeptAt(url);
  const database = {
    name,
    url,
    superUrl,
    sql,
    urlFor: (role) => withUrl(url, { username: `rolegate_${role}` }),
    insert: (ptype, ...rules) =>
      sql('INSERT INTO casbin (ptype, rule) SELECT $1, jsonb_array_elements($2)', [
        ptype,
        JSON.stringify(rules),
      ]),
    remove: (rule) => sql('DELETE FROM casbin WHERE rule = $1', [JSON.stringify(rule)]),
    rules: async () => (await sql('SELECT rule FROM casbin ORDER BY id')).map(({ rule }) => rule),
    /** Its sessions that wait for a lock. `pg_locks` alone would also show those of the other workers' databases. */
    waiters: () =>
      sql(
        "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pg_blocking_pids(pid) <> '{}'",
      ),
    setLease: (ms) =>
      sql(`UPDATE rolegate_lease SET lease_ms = ${ms}; UPDATE rolegate_lease SET wait_ms = 0`),
    /** user1@example.com and so on, as viewers. */
    fill: (count) =>
      sql(
        `INSERT INTO casbin (ptype, rule)
         SELECT 'g', jsonb_build_array('user' || n || '@example.com', 'viewer') FROM generate_series(1, ${count}) n;
         ANALYZE`,
      ),
    /** For a test with very many rows that lists none of them. Filling these would take most of its time. */
    async dropListIndexes() {
      const indexes = await sql(`SELECT indexname FROM pg_indexes WHERE indexname ~ '${LIST_INDEXES}'`);
      await sql(`DROP INDEX ${indexes.map(({ indexname }) => indexname)}`);
    },
    cutConnections: () =>
      sqlAt(
        cluster,
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1 AND usename LIKE 'rolegate%'",
        [name],
      ),
  };
  if (leaseMs !== undefined) await database.setLease(leaseMs);
  if (grants.length > 0) await database.insert('g', ...grants);
  return database;
}
