// Measures how much heap a piece of work keeps, so that schema-limits.ts can stop a check that keeps too much.

/**
 * After a garbage collection, work is stopped if it still keeps this fraction of its allowance. Otherwise each further
 * step would force another collection.
 */
const STOP_FRACTION = 0.8;

interface Heap {
  readonly limitBytes: number;
  /** Returns the heap in use, garbage included. It leaves out V8's new space, which holds little but garbage. */
  readonly usedBytes: () => number;
  readonly collectGarbage: () => void;
}

let loading: Promise<Heap> | undefined;

/** Loads Node's modules on first use, which keeps them out of the cold start. */
export function loadHeap(): Promise<Heap> {
  loading ??= Promise.all([import('node:v8'), import('node:vm')]).then(([v8, vm]) => {
    let collect: (() => void) | undefined = globalThis.gc;
    return {
      limitBytes: v8.getHeapStatistics().heap_size_limit,
      usedBytes: () =>
        v8
          .getHeapSpaceStatistics()
          .reduce((sum, space) => sum + (space.space_name === 'new_space' ? 0 : space.space_used_size), 0),
      collectGarbage: () => {
        if (!collect) {
          // V8 gives its `gc` function only to a context that is made while this flag is on.
          v8.setFlagsFromString('--expose-gc');
          collect = vm.runInNewContext('gc') as () => void;
          v8.setFlagsFromString('--no-expose-gc');
        }
        collect();
      },
    };
  });
  return loading;
}

/**
 * Tracks the heap's growth since the first reading. Growth while the work waits for I/O belongs to other requests, and
 * is left out.
 */
export class HeapMeter {
  readonly #heap: Heap;
  /** The heap's size without this work. It is undefined while the work waits. */
  #baseline: number | undefined;
  #grownBytes = 0;

  constructor(heap: Heap) {
    this.#heap = heap;
  }

  /** Returns the growth so far, which may be partly garbage. */
  read(): number {
    const used = this.#heap.usedBytes();
    if (this.#baseline === undefined) process.nextTick(() => (this.#baseline = undefined));
    this.#baseline = Math.min(this.#baseline ?? used - this.#grownBytes, used);
    this.#grownBytes = used - this.#baseline;
    return this.#grownBytes;
  }

  /** Tells whether the work keeps more than it may. Garbage is collected first, since valid input can make much of it. */
  exceeds(allowedBytes: number): boolean {
    if (this.read() <= allowedBytes) return false;
    this.#heap.collectGarbage();
    return this.read() > allowedBytes * STOP_FRACTION;
  }
}
