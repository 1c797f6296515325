// Wraps the `pg` driver. It isolates Rolegate from a project's own use of `pg`, and turns every failure into an
// `Unavailable` error, with a remedy where one is known.
import pg from 'pg';
import { messageOf, Unavailable } from '../errors.ts';

/** Limits connecting, so that a request fails promptly if the database cannot be reached. */
const CONNECT_TIMEOUT_MS = 2500;
/** The first connection gets longer: Cloud SQL's socket has to be set up, and a database like Neon may have to wake. */
const FIRST_CONNECT_TIMEOUT_MS = 10_000;
/** The SQLSTATE codes for a missing schema, table, function or column. */
const UNMIGRATED_CODES = new Set(['3F000', '42P01', '42883', '42703']);
const AMBIGUOUS_FUNCTION = '42725';
const UNTRUSTED_CERTIFICATE = /SELF_SIGNED|^UNABLE_TO_(VERIFY|GET_ISSUER)|CERT_ALTNAME/;

/** Runs one statement. Every failure is an `Unavailable`, whose cause is the driver's error. */
export type Query = <Row = unknown>(text: string, values?: readonly unknown[]) => Promise<Row[]>;

// A project's code may use the same copy of pg, and change its global defaults and parsers for its own database. So
// Rolegate's connections bring their own.
const DEFAULTS: Record<string, unknown> = {
  host: 'localhost',
  port: 5432,
  user: process.env.USER ?? process.env.USERNAME,
  password: null,
  ssl: false,
};
const { BOOL, INT4, FLOAT8, JSON: JSON_TEXT, JSONB, TIMESTAMPTZ } = pg.types.builtins;
const PARSERS = new Map<number, (text: string) => unknown>([
  [BOOL, (text) => text === 't'],
  [INT4, Number],
  [FLOAT8, Number],
  [JSON_TEXT, JSON.parse],
  [JSONB, JSON.parse],
  [TIMESTAMPTZ, parseTimestamp],
]);
const types = { getTypeParser: (type: number) => PARSERS.get(type) ?? String } as pg.CustomTypesConfig;

export class Client extends pg.Client {
  /** True once any client in this process has connected. */
  static #hasConnected = false;

  constructor(config?: pg.ClientConfig, connectTimeoutMs = CONNECT_TIMEOUT_MS) {
    const usualMs = Math.max(connectTimeoutMs, Client.#hasConnected ? 0 : FIRST_CONNECT_TIMEOUT_MS);
    // `parseInt8` is a setter that would replace the project's parsers.
    const { parseInt8: _, ...projectDefaults } = pg.defaults;
    Object.assign(
      pg.defaults,
      Object.fromEntries(Object.keys(projectDefaults).map((name) => [name, DEFAULTS[name]])),
    );
    try {
      // The pool has one timeout for both its queue and connecting. This gives connecting its own.
      super({
        ...privateCaConfig(),
        ...config,
        types,
        connectionTimeoutMillis: configuredTimeoutMs(config?.connectionString) || usualMs,
        fallback_application_name: 'rolegate',
      });
    } finally {
      Object.assign(pg.defaults, projectDefaults);
    }
    this.once('connect', () => {
      Client.#hasConnected = true;
    });
  }
}

/** Returns libpq's connect timeout, which pg ignores. Returns 0 if none is set, and the default then applies. */
function configuredTimeoutMs(url = ''): number {
  const seconds = /[?&]connect_timeout=([^&]*)/.exec(url)?.[1] ?? process.env.PGCONNECT_TIMEOUT ?? '';
  return /^\d{1,6}$/.test(seconds) ? Number(seconds) * 1000 : 0;
}

/**
 * Reads a private certificate authority from ROLEGATE_DATABASE_CA. The PG* variables can name one only as a file, which
 * a deployed function does not have.
 */
function privateCaConfig(): pg.ClientConfig {
  const { ROLEGATE_DATABASE_CA: encoded } = process.env;
  if (!encoded) return {};
  const ca = Buffer.from(encoded, 'base64').toString();
  return {
    ssl: process.env.PGSSLMODE === 'verify-ca' ? { ca, checkServerIdentity: () => undefined } : { ca },
  };
}

/** Throws for a time that it cannot read. The driver's own parser returns null, which would mean "no expiry". */
function parseTimestamp(text: string): Date {
  const [, year = '', rest, era] = /^(\d+)(-\d\d-\d\d [\d:.]+)\+00( BC)?$/.exec(text) ?? [];
  const signed = `${era ? '-' : '+'}${String(Number(year) - (era ? 1 : 0)).padStart(6, '0')}`;
  const time = new Date(`${signed}${rest?.replace(' ', 'T')}Z`);
  if (Number.isNaN(time.getTime())) throw new Error(`the time ${text} cannot be read`);
  return time;
}

/** Runs SQL with a timeout. If the text has several statements, it returns the rows of the last SELECT. */
export async function run<Row>(
  client: pg.ClientBase,
  text: string,
  values: readonly unknown[] | undefined,
  timeoutMs: number,
): Promise<Row[]> {
  const config = { text, values: values && [...values], query_timeout: timeoutMs };
  const result: pg.QueryResult | pg.QueryResult[] = await client.query(config).catch(rethrow);
  return Array.isArray(result)
    ? (result.findLast(({ command }) => command === 'SELECT')?.rows ?? [])
    : result.rows;
}

/** Returns the SQLSTATE code of a failed query, if Postgres gave one. */
export function sqlStateOf(error: unknown): string | undefined {
  return error instanceof Unavailable && error.cause instanceof pg.DatabaseError
    ? error.cause.code
    : undefined;
}

/** Tells whether the connection is unusable: Postgres ended it, or the query failed without an answer from Postgres. */
export function isConnectionLoss(error: unknown): boolean {
  return (
    error instanceof Unavailable &&
    error.cause !== undefined &&
    // These are a connection error, a shutdown and an idle timeout. An error without a code comes from the socket.
    /^(08|57P|25P03)/.test(sqlStateOf(error) ?? '08')
  );
}

export function unmigrated(detail: string, cause?: unknown): Unavailable {
  const diagnosis = `The database is not migrated (${detail}). Run "rolegate migrate".`;
  return new Unavailable('database_unavailable', diagnosis, cause);
}

export function rethrow(error: unknown): never {
  if (
    error instanceof pg.DatabaseError &&
    UNMIGRATED_CODES.has(error.code ?? '') &&
    /rolegate_|casbin|^schema/.test(error.message)
  )
    throw unmigrated(error.message, error);
  throw new Unavailable(
    'database_unavailable',
    `Cannot use the database: ${messageOf(error)}${remedyFor(error)}`,
    error,
  );
}

function remedyFor(error: unknown): string {
  if (Object(error).code === AMBIGUOUS_FUNCTION)
    return ". Drop the other function of that name from Rolegate's schema.";
  if (messageOf(error) === 'timeout expired')
    return '. Where it is only slow to connect, set connect_timeout in DATABASE_URL, or PGCONNECT_TIMEOUT.';
  // In the remaining cases pg is stricter than libpq, so a URL that works in psql fails here.
  if (UNTRUSTED_CERTIFICATE.test(String(Object(error).code))) {
    return (
      '. Unlike psql, this driver verifies the certificate under every sslmode. Name its authority with ' +
      '?sslmode=verify-full&sslrootcert=FILE, or encrypt without verifying with ?sslmode=no-verify.'
    );
  }
  return messageOf(error).includes('does not support SSL')
    ? '. Unlike psql, this driver never falls back to plain text. Where that is meant, set sslmode=disable.'
    : '';
}
