import pg from 'pg';
import { messageOf, Unavailable } from '../errors.ts';

const CONNECT_TIMEOUT_MS = 2500;
/** No such table, function or column. */
const UNMIGRATED = new Set(['42P01', '42883', '42703']);

/** The pool has one setting for both its queue and connecting. This gives connecting its own. */
export class PromptClient extends pg.Client {
  constructor(config?: pg.ClientConfig) {
    super({ ...config, connectionTimeoutMillis: CONNECT_TIMEOUT_MS, fallback_application_name: 'rolegate' });
  }
}

export async function run<Row>(
  client: pg.ClientBase,
  text: string,
  values: readonly unknown[] | undefined,
  timeoutMs: number,
): Promise<Row[]> {
  const config = { text, values: values && [...values], query_timeout: timeoutMs };
  return (await client.query(config).catch(rethrow)).rows;
}

/** The SQLSTATE behind a failed query, where Postgres gave one. */
export function sqlStateOf(error: unknown): string | undefined {
  return error instanceof Unavailable && error.cause instanceof pg.DatabaseError
    ? error.cause.code
    : undefined;
}

export function isConnectionLoss(error: unknown): boolean {
  return error instanceof Unavailable && /^(08|57P|25P03)/.test(sqlStateOf(error) ?? '08');
}

export function rethrow(error: unknown): never {
  const diagnosis =
    error instanceof pg.DatabaseError && UNMIGRATED.has(error.code ?? '')
      ? `The database is not migrated (${error.message}). Run "rolegate migrate".`
      : `Cannot use the database: ${messageOf(error)}`;
  throw new Unavailable('database_unavailable', diagnosis, error);
}
