import type { Policy } from '../../access/policy.ts';
import type { Authority } from './actor.ts';
import type { RoleChange } from './result.ts';
import type { WorkingCopy } from './working-copy.ts';
import type { Step } from './write.ts';

export interface Planning {
  readonly copy: WorkingCopy;
  readonly policy: Policy;
  /** From before the first change, so that one change cannot pave the way for the next. */
  readonly authority: Authority;
}

export interface Outcome {
  readonly result: RoleChange;
  readonly steps: readonly Step[];
}
