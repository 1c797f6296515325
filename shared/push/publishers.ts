// Gives the relay a way to publish a feed message: to the Pub/Sub topic, or on a developer's machine straight to
// policy-sync.
import { randomUUID } from 'node:crypto';
import type { PubSub, Topic } from '@google-cloud/pubsub';
import { send } from '../client.ts';
import { type Env, localUrl, text } from '../env.ts';
import { DEFAULT_TOPIC, type FeedMessage } from './feed.ts';

/** This keeps a stalled publish from stopping the relay, which tries again by itself. */
const PUBLISH_TIMEOUT_MS = 10_000;
const ATTRIBUTES = { version: '1' };

/** The promise resolves once the receiver has accepted the message, and otherwise rejects within a bounded time. */
export type Publish = (message: FeedMessage) => Promise<void>;

export function createPublisher(env: Env): Publish {
  const syncUrl = localUrl(env, 'ROLEGATE_SYNC_URL');
  const topic = text(env, 'ROLEGATE_TOPIC') ?? DEFAULT_TOPIC;
  return syncUrl ? toFunction(syncUrl, topic) : toTopic(topic, text(env, 'GOOGLE_CLOUD_PROJECT'));
}

function toTopic(name: string, projectId: string | undefined): Publish {
  let open: { client: PubSub; topic: Topic } | undefined;
  return async (message) => {
    if (!open) {
      const client = new (await import('@google-cloud/pubsub')).PubSub({ projectId });
      const options = { batching: { maxMessages: 1 }, gaxOpts: { timeout: PUBLISH_TIMEOUT_MS, retry: null } };
      open = { client, topic: client.topic(name, options) };
    }
    try {
      await open.topic.publishMessage({ json: message, attributes: ATTRIBUTES });
    } catch (error) {
      // A gRPC channel that has failed backs off for up to two minutes. A new client tries at once.
      open.client.close().catch(() => {});
      open = undefined;
      throw error;
    }
  };
}

/** Posts the event that the topic would have delivered, for a machine without the Pub/Sub emulator. */
function toFunction(url: URL, topic: string): Publish {
  return async (message) => {
    const messageId = randomUUID();
    const publishTime = new Date().toISOString();
    const data = Buffer.from(JSON.stringify(message)).toString('base64');
    const { status } = await send(url, {
      // This call lasts for policy-sync's whole round of reload calls, so it gets longer than a publish.
      timeoutMs: PUBLISH_TIMEOUT_MS * 3,
      headers: {
        'ce-specversion': '1.0',
        'ce-type': 'google.cloud.pubsub.topic.v1.messagePublished',
        'ce-source': `//pubsub.googleapis.com/projects/local/topics/${topic}`,
        'ce-id': messageId,
        'ce-time': publishTime,
      },
      json: { message: { data, attributes: ATTRIBUTES, messageId, publishTime } },
    });
    if (status >= 300) throw new Error(`policy-sync answered ${status}`);
  };
}
