import { decide } from '../../access/decide.ts';
import { isBlocked, type Principal } from '../../access/principal.ts';
import type { Question } from '../../access/question.ts';
import { refusal } from '../../access/verdict.ts';
import { HttpError } from '../../errors.ts';
import { subjectOf } from '../../identity/address.ts';
import type { Identity } from '../../identity/tokens.ts';
import type { Services } from '../instance/services.ts';
import { after, type Maybe, outsideDomain } from '../maybe.ts';
import { type Caller, callerOf } from './context.ts';

const OWNERSHIP_MAX_AGE_MS = 1000;

/** One request, as far as the access decision needs it. */
export interface AccessRequest {
  readonly identity: Identity;
  readonly question: Question;
  /** Calls the function's `owner`, where it has one. */
  readonly ownerOf: ((caller: Caller) => unknown) | undefined;
  /** Kept from one decision to the next, so that `owner` is called once. */
  isOwner: boolean;
  /** Set for a built-in function that needs no rule, and judges the request itself. A blocked caller is still refused. */
  readonly admitsAnySignedInCaller: boolean;
}

export interface Admitted {
  readonly principal: Principal;
  readonly caller: Caller;
  readonly body?: unknown;
}

type AccessServices = Pick<Services, 'freshness' | 'pins'>;

/** The caller's principal as it is now. */
function principalFor(identity: Identity, services: AccessServices): Maybe<Principal> {
  const { freshness, pins } = services;
  const found = freshness.recall(identity.person) ?? outsideDomain(() => freshness.lookUp(identity.person));
  if (!pins) return found;
  // Pinning takes time, in which the caller may be revoked.
  return after(
    found,
    (principal) => pins.require(principal)?.then(() => principalFor(identity, services)) ?? principal,
  );
}

/** Throws a 403 unless the policy, as it is now, allows the request. */
export function admit(request: AccessRequest, services: AccessServices): Maybe<Admitted> {
  const { identity, question } = request;
  return after(principalFor(identity, services), (principal) => {
    const decision = decide(principal, question);
    const caller = callerOf(identity, principal, decision.roles);
    if (decision.permit || (decision.ifOwner && request.isOwner)) return { principal, caller };
    if (request.admitsAnySignedInCaller && !isBlocked(principal)) return { principal, caller };

    return after(decision.ifOwner !== undefined && isOwner(request, caller), (owns) => {
      if (!owns) throw refusal(decision, question);
      request.isOwner = true;
      // Finding the owner took time, in which the caller may have been revoked.
      return admit(request, services);
    });
  });
}

/** The body is read only for a caller who is allowed. They choose how long that takes, so they are then judged again. */
export async function admitWithBody(
  request: AccessRequest,
  services: AccessServices,
  readBody: () => Promise<unknown>,
): Promise<Admitted> {
  await admit(request, services);
  const start = performance.now();
  const body = await readBody();
  if (performance.now() - start > OWNERSHIP_MAX_AGE_MS) request.isOwner = false;
  return { ...(await admit(request, services)), body };
}

async function isOwner({ identity, ownerOf }: AccessRequest, caller: Caller): Promise<boolean> {
  try {
    const owners = [await ownerOf?.(caller)].flat();
    return owners.some((owner) => typeof owner === 'string' && subjectOf(owner) === identity.person.address);
  } catch (error) {
    // Passed on, it would show those who own nothing what exists.
    if (error instanceof HttpError && error.status === 404) return false;
    throw error;
  }
}
