// Does the work of policy-sync, the last step of the push path. For a feed message it runs a round: one call to each
// protected function's reload route, so that a warm instance catches up before its lease ends.
import type { CloudEvent } from '@google-cloud/functions-framework';
import pLimit from 'p-limit';
import { send } from '../client.ts';
import { messageOf } from '../errors.ts';
import type { Log } from '../log.ts';
import { readMessage } from './feed.ts';

/** A call may start an instance, so this limits how many new database connections a round causes at once. */
const MAX_CONCURRENT_CALLS = 6;
/** This leaves time for a cold start, and keeps one stalled function from holding up the round. */
const CALL_TIMEOUT_MS = 8000;
/**
 * This is the longest possible lease. A retry after that is useless, since every instance must by then check for itself
 * before it decides anything.
 */
const MAX_RETRY_AGE_MS = 30_000;

export interface ReloadRound {
  readonly reloadUrls: readonly URL[];
  readonly token: () => Promise<string>;
  readonly log: Log;
}

/**
 * Calls each function's reload route. An error makes Pub/Sub deliver the event again, so this throws only where a retry
 * can help.
 */
export async function runReloadRound(
  event: CloudEvent<unknown>,
  { reloadUrls, token, log }: ReloadRound,
): Promise<void> {
  const message = readMessage(Object(Object(event?.data).message).data);
  if (!message) return log('warning', 'Dropped an event that is no change message', { event: 'dropped' });
  // The last message of a backlog starts one round for the whole backlog.
  if (message.more) return;

  const hint = { revision: message.revision, revisionId: message.revisionId };
  const call = async (url: URL, bearer: string): Promise<boolean> => {
    const headers = { authorization: `Bearer ${bearer}` };
    const outcome = await send(url, { timeoutMs: CALL_TIMEOUT_MS, headers, json: hint }).then(
      ({ status }) => status,
      messageOf,
    );
    if (outcome !== 200)
      log('warning', `Reload failed: ${outcome}`, { event: 'reload-failed', url: url.href });
    // A 401, 403 or 404 comes from how the functions are deployed, so a retry would get the same answer.
    return typeof outcome === 'string' || outcome >= 500 || outcome === 429 || outcome === 408;
  };
  const worthRetrying = await token().then(
    async (bearer) =>
      (await pLimit(MAX_CONCURRENT_CALLS).map(reloadUrls, (url) => call(url, bearer))).includes(true),
    (error) => {
      log('error', `Cannot get an ID token: ${messageOf(error)}`, { event: 'error' });
      return true;
    },
  );

  log('debug', 'Reload round ended', { event: 'round', revision: hint.revision });
  const age = Date.now() - Date.parse(String(event.time));
  if (worthRetrying && !(age > MAX_RETRY_AGE_MS))
    throw new Error('Some reload calls failed. The event will be retried.');
}
