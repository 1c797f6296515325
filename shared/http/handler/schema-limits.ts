// Keeps a schema's check from using up the heap. A schema library makes an issue of about 500 bytes for each
// fault that it finds, and Standard Schema has no way to stop at the first. So a megabyte of wrong items, or a few
// thousand empty objects that each lack many fields, would end the instance and every other request on it.
import { setTimeout } from 'node:timers/promises';
import { isRecord } from '../../record.ts';
import { HeapMeter, loadHeap } from './heap-meter.ts';

/** An input may have one value per this many bytes of heap, which leaves space for an issue about every value. */
const HEAP_BYTES_PER_VALUE = 1000;
/** An issue holds its whole path, so a value counts once more for every this many levels of nesting. */
const LEVELS_PER_EXTRA_COUNT = 16;
/** Any check may keep this fraction of the heap. A library needs up to twice as much again for its issues' messages. */
const HEAP_FRACTION_PER_CHECK = 1 / 16;
/** A check may also keep this much for each value that it has read. That is enough for a copy, but not for an issue. */
const OUTPUT_BYTES_PER_VALUE = 100;
/** The heap is measured each time the schema has read about this many values. A smaller input is not measured. */
const VALUES_PER_CHECKPOINT = 128;
/** An asynchronous check that never ends holds up other checks for no longer than this. */
const MAX_HOLD_MS = 5000;
/** A stopped check may have begun asynchronous refinements, which keep its issues in memory for a while. */
const STOPPED_HOLD_MS = 100;

type Container = Record<string | number, unknown>;

/** The input is too much for the schema to check. The message completes "The body …". */
export class TooComplex extends Error {}

/** The bytes that each unfinished asynchronous check has allocated. */
const unfinished = new Map<Promise<unknown>, number>();

/**
 * Runs `check`, which reads `input`. Throws `TooComplex` if the input has too many values, or if the check takes too
 * much memory.
 */
export async function withinLimits<T>(input: unknown, check: () => T | Promise<T>): Promise<T> {
  const count = countValues(input, 0);
  if (count < VALUES_PER_CHECKPOINT || !isContainer(input)) return check();

  const heap = await loadHeap();
  const maxValues = Math.floor(heap.limitBytes / HEAP_BYTES_PER_VALUE);
  if (count > maxValues) throw new TooComplex(`has more than ${maxValues} values`);
  const maxBytes = heap.limitBytes * HEAP_FRACTION_PER_CHECK;
  while ([...unfinished.values()].reduce((sum, bytes) => sum + bytes, 0) > 3 * maxBytes)
    await Promise.race(unfinished.keys());

  // A schema that copies a list before it checks the items passes every checkpoint first. Its issues need the space.
  if (count > maxValues / 2) heap.collectGarbage();
  const meter = new HeapMeter(heap);
  const tooComplex = new TooComplex(
    'takes too much memory to check, as when very many of its values are wrong',
  );
  const removals: (() => void)[] = [];
  let valuesRead = 0;
  let isStopped = false;
  const checkpoint = (): void => {
    if (removals.length === 0) return;
    valuesRead = Math.min(valuesRead + VALUES_PER_CHECKPOINT, count);
    isStopped ||= meter.exceeds(maxBytes + valuesRead * OUTPUT_BYTES_PER_VALUE);
    if (isStopped) throw tooComplex;
  };
  placeCheckpoints(input, (container, key) => removals.push(onRead(container, key, checkpoint)));
  try {
    meter.read();
    const outcome = check();
    if (outcome instanceof Promise)
      holdUntilSettled(isStopped ? outcome.catch(() => setTimeout(STOPPED_HOLD_MS)) : outcome, meter.read());
    return await outcome;
  } catch (error) {
    // zod passes an array's issues as the arguments of one call, and so runs out of stack at about 120,000.
    throw error instanceof RangeError && error.message.includes('call stack') ? tooComplex : error;
  } finally {
    for (const remove of removals.splice(0)) remove();
  }
}

function holdUntilSettled(outcome: Promise<unknown>, bytes: number): void {
  const timer = new AbortController();
  const timeout = setTimeout(MAX_HOLD_MS, undefined, { ref: false, signal: timer.signal });
  const release = (): void => {
    unfinished.delete(released);
    timer.abort();
  };
  const released: Promise<void> = Promise.race([outcome, timeout]).then(release, release);
  unfinished.set(released, bytes);
}

function isContainer(value: unknown): value is Container {
  return Array.isArray(value) || isRecord(value);
}

function countValues(value: unknown, depth: number): number {
  let count = 1 + Math.floor(depth / LEVELS_PER_EXTRA_COUNT);
  if (isContainer(value))
    for (const child of Array.isArray(value) ? value : Object.values(value))
      count += countValues(child, depth + 1);
  return count;
}

/**
 * Chooses the items and fields at which reading triggers a heap measurement. Returns how many values a schema can read
 * without passing such a checkpoint.
 */
function placeCheckpoints(
  container: Container,
  place: (container: Container, key: string | number) => void,
): number {
  let sinceCheckpoint = 0;
  let inSmallChildren = 0;
  for (const key of Array.isArray(container) ? container.keys() : Object.keys(container)) {
    const child = container[key];
    const size = isContainer(child) ? placeCheckpoints(child, place) : 1;
    if (size < VALUES_PER_CHECKPOINT) inSmallChildren += size;
    sinceCheckpoint += size;
    if (sinceCheckpoint < VALUES_PER_CHECKPOINT) continue;
    place(container, key);
    sinceCheckpoint = 0;
  }
  // A schema reads every item of an array, but may skip the very fields of an object that have the checkpoints.
  return 1 + (Array.isArray(container) ? sinceCheckpoint : inSmallChildren);
}

/**
 * Calls `listener` whenever the property is read, until the returned function makes it a plain property again.
 * A Proxy would not do, because a schema may pass parts of its input on to the handler.
 */
function onRead(container: Container, key: string | number, listener: () => void): () => void {
  const value = container[key];
  const set = (next: unknown): void =>
    void Reflect.defineProperty(container, key, { value: next, writable: true });
  const get = (): unknown => {
    listener();
    return value;
  };
  Object.defineProperty(container, key, { get, set });
  return () => {
    if (Object.getOwnPropertyDescriptor(container, key)?.get === get) set(value);
  };
}
