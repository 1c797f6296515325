// The relay listens for changes in Postgres, and publishes the change log as the feed. It is the first step of the push
// path, which tells instances of a change before their lease ends. The push path only makes that faster, and the
// guarantee never depends on it.
import { setTimeout } from 'node:timers/promises';
import { ENTRY_COLUMNS } from '../admin/lists/audit.ts';
import { messageOf } from '../errors.ts';
import type { Log } from '../log.ts';
import { openConnection } from '../storage/connection.ts';
import type { Query } from '../storage/driver.ts';
import { fixSettings, qualify, requireSchema } from '../storage/schema.ts';
import { type LogRow, toMessage } from './feed.ts';
import type { Publish } from './publishers.ts';

/**
 * The relay also reads the log this often without a notification, which shows whether the connection is still alive.
 */
const HEARTBEAT_MS = 3000;
/** A connection that was dropped in silence shows only by not answering. After this long the relay connects again. */
const QUERY_TIMEOUT_MS = 4000;
/** The relay pauses this long after publishing, so that a burst of changes becomes one message. */
const BATCH_DELAY_MS = 500;
/**
 * The pause after a failure doubles from `first` to `max`, so that the relay does not hammer a service that is down.
 */
const RETRY_MS = { first: 250, max: 5000 };

export interface Relay {
  readonly databaseUrl: string | undefined;
  readonly publish: Publish;
  readonly log: Log;
  readonly signal: AbortSignal;
}

/**
 * Publishes the change log until the signal fires. The cursor moves only after a publish, so no change is lost. Relays
 * share no lock: two relays may publish the same change, and neither can hold up the other.
 */
export async function runRelay(relay: Relay): Promise<void> {
  let retryMs = RETRY_MS.first;
  while (!relay.signal.aborted) {
    try {
      await listen(relay, () => {
        retryMs = RETRY_MS.first;
      });
    } catch (error) {
      relay.log('error', `The relay will try again. ${messageOf(error)}`, { event: 'error' });
      await pause(retryMs, relay.signal);
      retryMs = Math.min(retryMs * 2, RETRY_MS.max);
    }
  }
}

async function listen(relay: Relay, onCaughtUp: () => void): Promise<void> {
  let wake = new AbortController();
  const wakeUp = (): void => wake.abort();
  const connection = await openConnection(relay.databaseUrl, QUERY_TIMEOUT_MS, wakeUp);
  relay.signal.addEventListener('abort', wakeUp);
  try {
    const schema = await requireSchema(connection.query);
    const query: Query = (text, values) => connection.query(qualify(schema, text), values);
    await connection.query(`${fixSettings('SESSION')} LISTEN rolegate_changes`);
    relay.log('info', 'The relay is listening', { event: 'listening' });
    while (!relay.signal.aborted) {
      // The controller is renewed before the read, so that a change which the read misses still ends the wait below.
      wake = new AbortController();
      const published = await drain(query, relay);
      onCaughtUp();
      if (published) await pause(BATCH_DELAY_MS, relay.signal);
      await pause(HEARTBEAT_MS, wake.signal);
    }
  } finally {
    relay.signal.removeEventListener('abort', wakeUp);
    connection.close();
  }
}

/**
 * Publishes the entries after the cursor, and returns whether there were any. Reading 2,000 at a time bounds the
 * relay's memory.
 */
async function drain(query: Query, { publish, log, signal }: Relay): Promise<boolean> {
  for (let published = false; ; published = true) {
    const message = toMessage(
      await query<LogRow>(
        `SELECT ${ENTRY_COLUMNS}, revision_id AS "revisionId",
           (SELECT max(id) FROM rolegate_changes)::float8 AS newest
         FROM rolegate_changes c WHERE c.id > (SELECT last_change FROM rolegate_cursor)
         ORDER BY c.id LIMIT 2000`,
      ),
    );
    if (!message) return published;
    await publish(message);
    const lastChange = message.changes.at(-1)?.id;
    await query('UPDATE rolegate_cursor SET last_change = $1 WHERE last_change < $1', [lastChange]);
    log('debug', 'Published', { event: 'published', revision: message.revision, lastChange });
    if (!message.more || signal.aborted) return true;
  }
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return setTimeout(ms, undefined, { signal }).catch(() => {});
}
