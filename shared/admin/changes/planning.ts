// The types that the planners of each kind of change share. `plan.ts` explains what planning is.
import type { Policy } from '../../access/policy.ts';
import type { Authority } from './actor.ts';
import type { RoleChange } from './result.ts';
import type { WorkingCopy } from './working-copy.ts';
import type { Step } from './write.ts';

export interface Planning {
  readonly copy: WorkingCopy;
  readonly policy: Policy;
  /** The actor's rights as they were before their first change, so that one change cannot pave the way for the next. */
  readonly authority: Authority;
}

export interface Outcome {
  /** The answer for the caller. */
  readonly result: RoleChange;
  /** What has to be written. The list is empty if the change changes nothing. */
  readonly steps: readonly Step[];
}
