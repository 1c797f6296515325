// Decides whether a verified caller's request may reach the handler. After each slow step it decides again, because the
// caller may have been revoked in the meantime.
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

/**
 * If the body takes longer than this, `owner` is asked again, so that a former owner gains nothing by sending slowly.
 */
const OWNERSHIP_MAX_AGE_MS = 1000;

/** The parts of a request that the access decision needs. */
export interface AccessRequest {
  readonly identity: Identity;
  readonly question: Question;
  /** Calls the function's `owner` option, if it has one. */
  readonly ownerOf: ((caller: Caller) => unknown) | undefined;
  /** This is kept from one decision to the next, so that `owner` need not be called again. */
  isOwner: boolean;
  /**
   * True for a built-in function that needs no rule and judges the request itself. A blocked caller is still refused.
   */
  readonly admitsAnySignedInCaller: boolean;
}

export interface Admitted {
  readonly principal: Principal;
  readonly caller: Caller;
  readonly body?: unknown;
}

type AccessServices = Pick<Services, 'freshness' | 'pins'>;

/** Returns the caller's current grants and policy. With pinning on, it also refuses the wrong Google account. */
function principalFor(identity: Identity, services: AccessServices): Maybe<Principal> {
  const { freshness, pins } = services;
  const found = freshness.recall(identity.person) ?? outsideDomain(() => freshness.lookUp(identity.person));
  if (!pins || identity.key) return found;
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

/**
 * Reads the body only for a caller who is allowed. The caller controls how long that takes, so they are judged again
 * afterwards.
 */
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
    // Passing the 404 on would tell callers who own nothing which resources exist.
    if (error instanceof HttpError && error.status === 404) return false;
    throw error;
  }
}
