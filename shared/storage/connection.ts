// Opens a single connection outside the pool, for work that needs one to itself, such as LISTEN and migrations.
import type pg from 'pg';
import { Client, type Query, rethrow, run } from './driver.ts';

/**
 * This is longer than the limit in driver.ts. No request waits for this connection, and a proxy or a busy machine may be slow
 * to accept the first one.
 */
const CONNECT_TIMEOUT_MS = 15_000;

/** Statements are sent as they are: unlike `Database`, this adds no schema names and no settings. */
export interface Connection {
  readonly client: pg.Client;
  readonly query: Query;
  /** Closes the connection without waiting for Postgres, which may have stopped answering. */
  readonly close: () => void;
}

/** Connects to Postgres. `onEvent` is called for each notification, and when the connection is lost. */
export async function openConnection(
  connectionString: string | undefined,
  queryTimeoutMs: number,
  onEvent: () => void = () => {},
): Promise<Connection> {
  const client = new Client(
    { connectionString, query_timeout: queryTimeoutMs },
    Math.min(queryTimeoutMs, CONNECT_TIMEOUT_MS),
  );
  client.on('error', onEvent).on('notification', onEvent);
  await client.connect().catch(rethrow);
  return {
    client,
    query: (text, values) => run(client, text, values, queryTimeoutMs),
    close: () => void client.end().catch(() => {}),
  };
}
