// A handler's answer is the promise that its changes are in force, also where it forgot to await one.
import { setImmediate } from 'node:timers/promises';

class Watched<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  isLookedAt = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise, and `await` comes through here.
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isLookedAt = true;
    return super.then(onValue, onError);
  }
}

interface Made {
  readonly outcome: Promise<unknown>;
  readonly given: Watched<unknown>;
  /** Whether it ended while the handler was still there to hear of it. */
  wasHeard: boolean;
}

/** Ends as `run` does, once each call that it made has ended. Throws a refusal that it cannot have dealt with. */
export async function awaitingEveryCall(calls: object, run: (watched: object) => unknown): Promise<unknown> {
  const made: Made[] = [];
  let stage: 'running' | 'ending' | 'over' = 'running';
  const watch =
    (call: (...args: unknown[]) => Promise<unknown>) =>
    (...args: unknown[]): Promise<unknown> => {
      if (stage === 'over') throw new Error('The request has been answered, so its access is closed.');
      const outcome = call(...args);
      const one = { outcome, given: new Watched((resolve) => resolve(outcome)), wasHeard: false };
      one.given.catch(() => (one.wasHeard = stage === 'running'));
      one.given.isLookedAt = false;
      made.push(one);
      return one.given;
    };
  let result: unknown;
  try {
    result = await run(Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, watch(call)])));
  } finally {
    stage = 'ending';
    // One that ends may start another.
    for (let seen = 0; seen < made.length; await setImmediate()) {
      seen = made.length;
      await Promise.allSettled(made.map(({ outcome }) => outcome));
    }
    stage = 'over';
  }
  for (const { outcome, given, wasHeard } of made) if (!(wasHeard && given.isLookedAt)) await outcome;
  return result;
}
