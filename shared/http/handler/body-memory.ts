// Parsed, a megabyte of JSON can take forty of heap. So large bodies share a part of it, and wait their turn.
import type { IncomingMessage } from 'node:http';

/** At worst, for the value that each of these starts. */
const BYTES_PER_VALUE = 100;
const STARTS_VALUE = new Set(Buffer.from('[{,:&'));
/** As many of these as an instance takes at once still fit. */
const SMALL_BODY_BYTES = 500_000;

const reservations = new Map<
  IncomingMessage,
  { bytes: number; timer: NodeJS.Timeout; parse: () => unknown }
>();
let queue: Promise<unknown> = Promise.resolve();
let onRelease = (): void => {};

/** A part of a multipart form becomes a `File` of about this size, beside its content. */
const BYTES_PER_PART = 3000;

/** The most heap that JSON, a URL-encoded form or text can take once parsed. */
export function parsedSizeOf(raw: Buffer): number {
  let bytes = raw.length * 2;
  for (let at = 0; at < raw.length; at++) if (STARTS_VALUE.has(raw[at] as number)) bytes += BYTES_PER_VALUE;
  // Those in a string count too, so the sum may be more than any body can take.
  return Math.min(bytes, raw.length * 45);
}

/** The most heap that the parts of a multipart form can take. The content of its files lies outside the heap. */
export function multipartSizeOf(raw: Buffer): number {
  let parts = 0;
  for (let at = raw.indexOf('\r\n--'); at >= 0; at = raw.indexOf('\r\n--', at + 1)) parts++;
  return parts * BYTES_PER_PART;
}

/** Runs `parse` once there is room for the `bytes` that it may take. That is the request's until `releaseBodyMemory`, or for `holdMs`. */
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

/** An idle connection keeps its last request, so that lets go of the value. Whoever still asks has it parsed again. */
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
