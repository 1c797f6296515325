// A handler's answer is the promise that its changes are in force, also where it forgot to await one.
import { setImmediate } from 'node:timers/promises';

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
  readonly returned: TrackedPromise<unknown>;
  /** Whether it ended while the handler was still there to hear of it. */
  failedWhileRunning: boolean;
}

/** Ends as `run` does, once each call that it made has ended. Throws a refusal that it cannot have dealt with. */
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
    // One that ends may start another.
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
