// Gathers the questions of `api.can` that are asked together, and sends them to `access-check` in one request.
import { ApiError } from './api-error.ts';

/** This is the most that `access-check` takes in one request. */
const MAX_CHECKS = 100;

export interface Check {
  readonly method: string;
  readonly path: string;
}

export interface Verdict {
  readonly allowed: boolean;
  readonly ifOwner?: boolean;
}

interface Waiting {
  readonly check: Check;
  readonly resolve: (verdict: Verdict) => void;
  readonly reject: (error: unknown) => void;
}

/** Returns a function that asks one question. No verdict is kept, so a later question sees a change of roles. */
export function batchChecks(
  ask: (checks: Check[]) => Promise<{ results: Verdict[] }>,
): (check: Check) => Promise<Verdict> {
  const queue: Waiting[] = [];

  async function settle(batch: Waiting[]): Promise<void> {
    try {
      const { results } = await ask(batch.map(({ check }) => check));
      for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Verdict);
    } catch (error) {
      const { status, code } = error instanceof ApiError ? error : { status: 0, code: '' };
      const isMalformed = code === 'invalid_path' || status === 413;
      if (isMalformed && batch.length > 1) {
        // One malformed path fails the whole request. Halving the batch finds it, and answers its neighbours.
        void settle(batch.splice(batch.length / 2));
        return settle(batch);
      }
      // The route itself would refuse a malformed path too, and someone who is signed out or blocked.
      const isRefused = isMalformed || status === 401 || code === 'blocked' || code === 'account_changed';
      for (const { resolve, reject } of batch) {
        if (isRefused) resolve({ allowed: false });
        else reject(error);
      }
    }
  }

  function flush(): void {
    while (queue.length > 0) void settle(queue.splice(0, MAX_CHECKS));
  }

  return (check) =>
    new Promise((resolve, reject) => {
      // A timer, unlike a microtask, also gathers the questions of components that render one after another.
      if (queue.push({ check, resolve, reject }) === 1) setTimeout(flush);
    });
}
