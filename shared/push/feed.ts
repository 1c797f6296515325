// Defines the messages of the change feed. The relay builds them from the change log, and policy-sync and the project's
// own subscribers read them from the Pub/Sub topic.
import type { AuditEntry } from '../admin/lists/audit.ts';

export const DEFAULT_TOPIC = 'rolegate-changes';
/** A message must fit in an event, which may have 512 KB, after base64 has made it a third longer. */
const MAX_CHANGES_BYTES = 300_000;
/** A larger change is sent truncated, so that one huge stored rule cannot stop the feed. */
const MAX_CHANGE_BYTES = 16_000;

/** A change in the feed is a log entry without its reason and database user, which only admins may see. */
type FeedChange = Pick<AuditEntry, 'id' | 'revision' | 'at' | 'action'> &
  (Pick<AuditEntry, 'actor' | 'email' | 'role' | 'expiresAt' | 'detail'> | { readonly truncated: true });

/** The topic carries these messages. docs/push.md describes them for subscribers. */
export interface FeedMessage {
  readonly version: 1;
  /** `revision` and `revisionId` are those of the message's last change. */
  readonly revision: number;
  readonly revisionId: string;
  /** This is true where later changes were already waiting when the message was made. */
  readonly more: boolean;
  readonly changes: readonly FeedChange[];
}

/** `newest` is the ID of the log's newest entry when the row was read. */
export type LogRow = AuditEntry & { readonly revisionId: string; readonly newest: number };

/** Builds a message from as many of the first rows as fit in an event. Returns undefined where there are no rows. */
export function toMessage(rows: readonly LogRow[]): FeedMessage | undefined {
  const changes: FeedChange[] = [];
  let bytes = 0;
  for (const { id, revision, at, action, actor, email, role, expiresAt, detail } of rows) {
    const whole = { id, revision, at, action, actor, email, role, expiresAt, detail };
    const size = Buffer.byteLength(JSON.stringify(whole)) + 1;
    bytes += Math.min(size, MAX_CHANGE_BYTES);
    if (bytes > MAX_CHANGES_BYTES) break;
    changes.push(size > MAX_CHANGE_BYTES ? { id, revision, at, action, truncated: true } : whole);
  }
  const last = rows[changes.length - 1];
  return (
    last && {
      version: 1,
      revision: last.revision,
      revisionId: last.revisionId,
      more: last.id < last.newest,
      changes,
    }
  );
}

/** Decodes the fields that policy-sync needs. Returns undefined for anything that is not a feed message. */
export function readMessage(
  base64: unknown,
): Pick<FeedMessage, 'revision' | 'revisionId' | 'more'> | undefined {
  if (typeof base64 !== 'string') return undefined;
  try {
    const { version, revision, revisionId, more } = JSON.parse(Buffer.from(base64, 'base64').toString());
    const valid = version === 1 && Number.isSafeInteger(revision) && /^[\w-]{36}$/.test(revisionId);
    return valid ? { revision, revisionId, more: more === true } : undefined;
  } catch {
    return undefined;
  }
}
