// The outcome of an access decision, and the errors that tell a caller of a refusal.
import { HttpError } from '../errors.ts';
import type { HeldGrant } from './grant-set.ts';
import type { Permit } from './policy.ts';
import type { Question } from './question.ts';

export interface Decision {
  /** The caller's grants that count for the request. */
  readonly grants: readonly HeldGrant[];
  /** The roles of those grants, without their scopes. */
  readonly roles: string[];
  /** The rule that allows the request. Undefined means that the request is refused. */
  readonly permit: Permit | undefined;
  /** Set if the request is refused, but an `own` rule would allow it to the owner of the resource. */
  readonly ifOwner?: Permit | undefined;
  /** A more useful reason for a refusal than the lack of a role. */
  readonly problem?: HttpError;
}

/** A caller who is not the owner gets the same error as one who lacks a role, so a refusal never shows what exists. */
export function refusal({ problem }: Decision, { method, path }: Question): HttpError {
  return problem ?? forbidden(`You have no role that allows ${method} ${path}.`);
}

export function forbidden(message: string): HttpError {
  return new HttpError(403, 'forbidden', message);
}

export function blocked(): HttpError {
  return new HttpError(403, 'blocked', 'This account is blocked.');
}
