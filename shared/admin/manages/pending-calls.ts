// Delays a handler's answer until all its `access` calls have ended. An answer then means that the changes are in
// force, even if the handler forgot to await one.
import { setImmediate } from 'node:timers/promises';

/** A promise that records whether anyone has awaited it or attached a callback. */
class TrackedPromise<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  hasListener = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise, and `await` comes through here.
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.hasListener = true;
    return super.then(onValue, onError);
  }
}

interface PendingCall {
  readonly outcome: Promise<unknown>;
  /** The promise that the handler was given. */
  readonly returned: TrackedPromise<unknown>;
  /** True if the call failed while the handler was still running, and so could have handled the error. */
  failedWhileRunning: boolean;
}

/**
 * Returns or throws as `run` does, but only after every call that `run` made has ended. It also throws the error of any
 * call that `run` cannot have handled.
 */
export async function awaitingEveryCall(calls: object, run: (tracked: object) => unknown): Promise<unknown> {
  const pendingCalls: PendingCall[] = [];
  let stage: 'running' | 'ending' | 'over' = 'running';
  const track =
    (call: (...args: unknown[]) => Promise<unknown>) =>
    (...args: unknown[]): Promise<unknown> => {
      if (stage === 'over') throw new Error('The request has been answered, so its access is closed.');
      const outcome = call(...args);
      const pending = {
        outcome,
        returned: new TrackedPromise((resolve) => resolve(outcome)),
        failedWhileRunning: false,
      };
      pending.returned.catch(() => (pending.failedWhileRunning = stage === 'running'));
      pending.returned.hasListener = false;
      pendingCalls.push(pending);
      return pending.returned;
    };
  let result: unknown;
  try {
    result = await run(Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, track(call)])));
  } finally {
    stage = 'ending';
    // A call that ends may start another call.
    for (let seen = 0; seen < pendingCalls.length; await setImmediate()) {
      seen = pendingCalls.length;
      await Promise.allSettled(pendingCalls.map(({ outcome }) => outcome));
    }
    stage = 'over';
  }
  for (const { outcome, returned, failedWhileRunning } of pendingCalls)
    if (!(failedWhileRunning && returned.hasListener)) await outcome;
  return result;
}
