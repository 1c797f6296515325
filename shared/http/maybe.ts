/**
 * A value, or a promise of it. Under the framework's async hooks each promise costs about 10 µs, so a warm
 * request's steps make none unless they have something to wait for.
 */
export type Maybe<T> = T | Promise<T>;

/** As `then`, and at once for a value that is there. */
export function after<T, U>(value: T | PromiseLike<T>, next: (value: T) => Maybe<U>): Maybe<U> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function'
    ? Promise.resolve(value).then(next)
    : next(value as T);
}
