// Chains the steps of a request without creating promises, as long as no step has to wait.
import type { Domain } from 'node:domain';

/**
 * A value, or a promise of it. Under the framework's async hooks each promise costs about 10 µs, so a request that is
 * served from the caches creates none.
 */
export type Maybe<T> = T | Promise<T>;

/** Works like `then`, but calls `next` synchronously if the value is not a promise. */
export function after<T, U>(value: T | PromiseLike<T>, next: (value: T) => Maybe<U>): Maybe<U> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function'
    ? Promise.resolve(value).then(next)
    : next(value as T);
}

/**
 * Starts Rolegate's own asynchronous work outside the request's `node:domain`, which would otherwise be entered and
 * left at each `await`. What follows through `after` is inside the domain again, so a handler's uncaught errors still
 * reach their request.
 */
export function outsideDomain<T>(start: () => Promise<T>): Promise<T> {
  const { domain } = process as { domain?: Domain | null };
  domain?.exit();
  try {
    return start();
  } finally {
    domain?.enter();
  }
}
