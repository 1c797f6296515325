import type pg from 'pg';
import { Client, type Query, rethrow, run } from './driver.ts';

/** No caller waits on a session, and a proxy or a busy machine may be slow to give the first connection. */
const CONNECT_TIMEOUT_MS = 15_000;

/** One connection, for LISTEN and for migrations. Its statements are sent as they are. */
export interface Connection {
  readonly client: pg.Client;
  readonly query: Query;
  /** Does not wait for Postgres, which may have gone silent. */
  readonly close: () => void;
}

/** `onEvent` hears of each notification, and of the connection's loss. */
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
