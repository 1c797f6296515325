// Tunes V8's garbage collector for an instance with little memory.

/**
 * Makes V8 collect garbage when the heap has grown to twice its live size. By default V8 waits for four times, which
 * with full caches comes close to the 256 MiB of a default instance.
 */
export function limitHeapGrowth(): void {
  // The flag is set after the cold start, because once a flag has changed, Node compiles its own modules without their
  // cache.
  const setFlag = async (): Promise<void> =>
    (await import('node:v8')).setFlagsFromString('--heap-growing-percent=100');
  setTimeout(setFlag, 1000).unref();
}
