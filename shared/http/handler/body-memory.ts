// Keeps parsed bodies from using up the heap. A megabyte of JSON can take 40 MB once parsed, so large bodies share a
// budget of one third of the heap, and wait in a queue while it is used up.
import type { IncomingMessage } from 'node:http';

/** The most heap that one parsed value takes. Each character in `STARTS_VALUE` may start a value. */
const BYTES_PER_VALUE = 100;
const STARTS_VALUE = new Set(Buffer.from('[{,:&'));
/**
 * A body that needs less heap skips the queue. Such bodies fit even if all of an instance's concurrent requests have
 * one.
 */
const SMALL_BODY_BYTES = 500_000;

const reservations = new Map<
  IncomingMessage,
  { bytes: number; timer: NodeJS.Timeout; parse: () => unknown }
>();
let queue: Promise<unknown> = Promise.resolve();
let onRelease = (): void => {};

/** A part of a multipart form becomes a `File` of about this size, beside its content. */
const BYTES_PER_PART = 3000;

/** Returns the most heap that JSON, a URL-encoded form or text can take once parsed. */
export function parsedSizeOf(raw: Buffer): number {
  let bytes = raw.length * 2;
  for (let at = 0; at < raw.length; at++) if (STARTS_VALUE.has(raw[at] as number)) bytes += BYTES_PER_VALUE;
  // Characters inside strings were counted too, so the sum is capped at what any body of this length can take.
  return Math.min(bytes, raw.length * 45);
}

/** Returns the most heap that the parts of a multipart form can take. The content of its files is outside the heap. */
export function multipartSizeOf(raw: Buffer): number {
  let parts = 0;
  for (let at = raw.indexOf('\r\n--'); at >= 0; at = raw.indexOf('\r\n--', at + 1)) parts++;
  return parts * BYTES_PER_PART;
}

/**
 * Runs `parse` once `bytes` fit in the budget. They stay reserved until `releaseBodyMemory`, or at most for `holdMs`.
 */
export async function parseWithinBudget(
  req: IncomingMessage,
  bytes: number,
  holdMs: number,
  parse: () => unknown,
): Promise<unknown> {
  if (bytes < SMALL_BODY_BYTES) return parse();
  queue = queue.then(async () => {
    const budget = (await import('node:v8')).getHeapStatistics().heap_size_limit / 3;
    while (
      reservations.size > 0 &&
      [...reservations.values()].reduce((sum, reservation) => sum + reservation.bytes, bytes) > budget
    )
      await new Promise<void>((resolve) => {
        onRelease = resolve;
      });
    reservations.set(req, { bytes, parse, timer: setTimeout(release, holdMs, req).unref() });
  });
  await queue;
  return parse();
}

/**
 * Ends a request's reservation. An idle connection keeps its last request in memory, so the parsed body is dropped from
 * the request too. If any code reads `req.body` later, the body is parsed again.
 */
export function releaseBodyMemory(req: IncomingMessage): void {
  const { timer, parse } = reservations.get(req) ?? {};
  if (!parse) return;
  clearTimeout(timer);
  const set = (value: unknown): unknown =>
    Object.defineProperty(req, 'body', { value, writable: true }) && value;
  Object.defineProperty(req, 'body', { get: () => set(parse()), set, configurable: true });
  release(req);
}

function release(req: IncomingMessage): void {
  reservations.delete(req);
  onRelease();
}
