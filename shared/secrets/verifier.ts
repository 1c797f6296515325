// Tells who a caller is from the secret that they bring. Any other bearer token is left to the verifier of ID tokens.
import { HttpError } from '../errors.ts';
import { isVouchedFor } from '../identity/address.ts';
import { NOBODY, personOf } from '../identity/subject.ts';
import { type Identity, notVouchedFor, type TokenRules, type Verifier } from '../identity/tokens.ts';
import type { Freshness } from '../storage/freshness.ts';
import type { StoredSecret } from '../storage/snapshot.ts';
import type { Holder, LookUp, SecretCache } from './cache.ts';
import { hashOf, isWellFormed, type SecretKind, secretIn } from './secret.ts';

/** What a session keeps of the ID token that it was traded for. */
export type SessionClaims = Pick<Identity, 'email' | 'hd' | 'sub' | 'audience'>;

interface SecretRules extends TokenRules {
  /** The kinds of secret that the project has turned on. Any other is refused without a query. */
  readonly kinds: readonly SecretKind[];
}

export function holderOf(secretHash: string, { kind, subject, details, expiresAt }: StoredSecret): Holder {
  const { name, ...claims } = details as SessionClaims & { name: string };
  const { email = subject, hd, sub, audience } = claims;
  const identity = { email, hd, sub, audience, person: personOf(email, hd, sub), secretHash };
  return {
    identity: kind === 'key' ? { ...identity, key: { name } } : identity,
    expiresAt: expiresAt ?? Infinity,
  };
}

export class SecretVerifier implements Verifier {
  readonly #tokens: Verifier;
  readonly #rules: SecretRules;
  readonly #cache: SecretCache;
  readonly #freshness: Freshness;

  constructor(tokens: Verifier, rules: SecretRules, cache: SecretCache, freshness: Freshness) {
    this.#tokens = tokens;
    this.#rules = rules;
    this.#cache = cache;
    this.#freshness = freshness;
  }

  cached(authorization?: string): Identity | undefined {
    const secret = secretIn(authorization);
    if (secret === undefined) return this.#tokens.cached(authorization);
    // The cache of secrets may be trusted for as long as the lease of the last check runs.
    const now = this.#freshness.recall(NOBODY)?.now;
    const holder = this.#cache.use(hashOf(secret));
    return now !== undefined && holder && !this.#refusalOf(holder, now) ? holder.identity : undefined;
  }

  async verify(authorization?: string): Promise<Identity> {
    const secret = secretIn(authorization);
    if (secret === undefined) return this.#tokens.verify(authorization);
    const kind = this.#rules.kinds.find((accepted) => isWellFormed(secret, accepted));
    if (!kind)
      throw new HttpError(401, 'invalid_token', 'The token is of no kind that this project accepts.');
    const { holder, now } = await this.#find(hashOf(secret));
    if (!holder) throw ended(kind);
    const refusal = this.#refusalOf(holder, now);
    if (refusal) throw refusal;
    return holder.identity;
  }

  async #find(hash: string): Promise<{ holder: Holder | null; now: number }> {
    // A known secret needs only a new lease, and so never waits in line behind made-up ones.
    if (this.#cache.use(hash)) {
      const { now } = await this.#freshness.lookUp(NOBODY);
      const holder = this.#cache.use(hash);
      if (holder) return { holder, now };
    }
    const lookUp: LookUp = { hash };
    this.#cache.waiting.add(lookUp);
    try {
      for (;;) {
        const { now } = await this.#freshness.lookUp(NOBODY, { needsNewCheck: true });
        if (lookUp.holder !== undefined) return { holder: lookUp.holder, now };
      }
    } finally {
      this.#cache.waiting.delete(lookUp);
    }
  }

  #refusalOf(
    { identity: { email, hd, audience, key }, expiresAt }: Holder,
    now: number,
  ): HttpError | undefined {
    if (expiresAt <= now)
      return new HttpError(
        401,
        'token_expired',
        key ? 'The key has expired.' : 'The session has expired. Sign in again.',
      );
    if (key) return undefined;
    // A session is worth no more than its ID token would be under this function's settings today.
    if (!this.#rules.audiences.includes(audience ?? ''))
      return new HttpError(401, 'invalid_token', 'The session was started under another client ID.');
    return this.#rules.vouchedOnly && !isVouchedFor(email, hd) ? notVouchedFor() : undefined;
  }
}

/** A secret that has ended looks the same as one that was made up. */
export function ended(kind: SecretKind): HttpError {
  const message =
    kind === 'key' ? 'The key has been revoked or has expired.' : 'The session has ended. Sign in again.';
  return new HttpError(401, 'invalid_token', message);
}
