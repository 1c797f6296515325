// Lets a handler that streams or runs long ask whether its caller may still make the request. The wrapper decides only
// before the handler starts, so a later revoke does not stop it.
import { HttpError } from '../../errors.ts';
import type { Context } from './context.ts';

/** The wrapper leaves a function under this key on each request, which throws if the request would now be refused. */
export const JUDGE_AGAIN = Symbol.for('rolegate.judgeAgain');

export interface Admissible {
  [JUDGE_AGAIN]?: () => unknown;
}

/**
 * Judges the request as if it arrived now: its token or session, the caller's grants, and `owner`. Within a lease that
 * needs no query. If Rolegate cannot tell, this throws the 503 that a new request would get.
 */
export async function stillAllowed({ req }: Pick<Context, 'req' | 'caller'>): Promise<boolean> {
  const judgeAgain = (req as Admissible | undefined)?.[JUDGE_AGAIN];
  if (!judgeAgain) throw new Error("Pass stillAllowed the context of a protected function's handler.");
  try {
    await judgeAgain();
    return true;
  } catch (error) {
    if (error instanceof HttpError && (error.status === 401 || error.status === 403)) return false;
    throw error;
  }
}
