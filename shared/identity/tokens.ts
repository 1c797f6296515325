// Verifies the Google ID token of a request, and caches the result, so that the signature is not checked again on each
// of a caller's requests.
import type { KeyObject } from 'node:crypto';
import type { LoginTicket } from 'google-auth-library';
// The package's index would load every kind of Google credential into each cold start.
import { OAuth2Client } from 'google-auth-library/build/src/auth/oauth2client.js';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../clock.ts';
import { HttpError } from '../errors.ts';
import { isDomain, isVouchedFor, lowerAscii } from './address.ts';
import type { SigningKeys } from './keys.ts';
import { type Person, personOf } from './subject.ts';

const ISSUERS = ['accounts.google.com', 'https://accounts.google.com'];
/** A token is accepted this long before and after its lifetime, since Google's clock and the instance's may differ. */
const CLOCK_SKEW_MS = 30_000;
const BEARER = /^bearer +(.*)$/i;
const JWT = /^([\w-]+)\.[\w-]+\.[\w-]+$/;
/**
 * This is looser than the check on a grantee's address. Google decides what an address is, so long as it cannot pass
 * for a role or a domain. `#identityOf` also refuses a colon, with which an address could pass for a group.
 */
const EMAIL = /^\.*[^@.\s\p{Cc}\p{Cs}][^@\s\p{Cc}\p{Cs}]*@[^@\s\p{Cc}\p{Cs}]+$/u;
/** This limit and the next bound the memory that verified tokens take, however many or long they are. */
const MAX_CACHED_TOKENS = 5000;
const MAX_CACHED_CHARACTERS = 8_000_000;
/**
 * The cache's key is this many characters from the end of the Authorization header, which are part of the signature.
 * Hashing the whole header would be the slowest step of a warm request.
 */
const CACHE_KEY_LENGTH = 32;

/** The caller, as a verified bearer token identifies them. Only a `Verifier` creates an identity. */
export interface Identity {
  readonly email: string;
  /** The Workspace domain. */
  readonly hd: string | undefined;
  /** Google's permanent ID for the account. */
  readonly sub: string | undefined;
  /** The client ID that the caller signed in with. */
  readonly audience: string | undefined;
  readonly person: Person;
  /** Set if the bearer token is a secret that Rolegate has issued, such as a session, and not an ID token. */
  readonly secretHash?: string;
  /** Set if the caller is an API key. `email` is then the key's subject. */
  readonly key?: { readonly name: string };
}

/** Tells who sent an Authorization header. `TokenVerifier` does that for Google's tokens, and ../secrets/ for sessions and keys. */
export interface Verifier {
  /** Returns the identity if it is known to be valid now, without any I/O. */
  cached(authorization?: string): Identity | undefined;
  /** Throws a 401 if the header proves nobody, and `Unavailable` if that cannot be told. */
  verify(authorization?: string): Promise<Identity>;
}

interface Verified {
  readonly header: string;
  readonly identity: Identity;
  readonly keyId: string;
  readonly key: KeyObject;
  readonly notBefore: number;
  readonly notAfter: number;
}

export interface TokenRules {
  readonly audiences: readonly string[];
  readonly vouchedOnly: boolean;
  /** True if the issuer runs on this machine and shares its clock. A token is then refused as soon as it expires. */
  readonly hasLocalIssuer?: boolean;
}

export class TokenVerifier implements Verifier {
  readonly #google = new OAuth2Client();
  readonly #rules: TokenRules;
  readonly #keys: SigningKeys;
  readonly #clock: Clock;
  readonly #verified = new LRUCache<string, Verified>({
    max: MAX_CACHED_TOKENS,
    maxSize: MAX_CACHED_CHARACTERS,
    sizeCalculation: ({ header }) => header.length,
  });

  constructor(rules: TokenRules, keys: SigningKeys, clock: Clock) {
    this.#rules = rules;
    this.#keys = keys;
    this.#clock = clock;
  }

  /**
   * Returns the identity if exactly this header was verified before, and both its token and its signing key are still
   * valid. It does no I/O.
   */
  cached(authorization = ''): Identity | undefined {
    const entry = this.#verified.get(authorization.slice(-CACHE_KEY_LENGTH));
    if (entry?.header !== authorization) return undefined;
    const now = this.#clock();
    const isValidNow = now.wall >= entry.notBefore && now.wall <= entry.notAfter;
    return isValidNow && this.#keys.cached(entry.keyId, now) === entry.key ? entry.identity : undefined;
  }

  /**
   * Verifies the token in an Authorization header. Throws a 401 if the token is missing or not acceptable, and
   * `Unavailable` if Google's keys cannot be fetched.
   */
  async verify(authorization = ''): Promise<Identity> {
    const token = BEARER.exec(authorization)?.[1];
    if (!token) {
      throw new HttpError(401, 'missing_token', 'Send a Google ID token as "Authorization: Bearer TOKEN".');
    }
    const keyId = keyIdOf(token);
    // A cached key is read without an `await`, because the Functions Framework tracks every promise, which takes time.
    const key = this.#keys.cached(keyId, this.#clock()) ?? (await this.#keys.find(keyId));
    if (!key) throw invalid("The token is not signed with one of Google's current keys.");

    let claims: Record<string, unknown>;
    try {
      claims = { ...(await this.#checkSignature(token, keyId, key)).getPayload() };
    } catch (error) {
      throw refusalFor(error);
    }
    if (typeof claims.iat !== 'number' || typeof claims.exp !== 'number') throw invalid(MALFORMED);
    const notBefore = claims.iat * 1000 - CLOCK_SKEW_MS;
    const notAfter = claims.exp * 1000 + (this.#rules.hasLocalIssuer ? 0 : CLOCK_SKEW_MS);
    const now = this.#clock().wall;
    if (now > notAfter) throw expired();
    if (now < notBefore) throw invalid('The token is not valid yet.');

    const identity = this.#identityOf(claims);
    const verified = { header: authorization, identity, keyId, key, notBefore, notAfter };
    this.#verified.set(authorization.slice(-CACHE_KEY_LENGTH), verified);
    return identity;
  }

  #checkSignature(token: string, keyId: string, key: KeyObject): Promise<LoginTicket> {
    // The library's types ask for PEM, which it would parse on every call. It passes a parsed key on unchanged.
    const certificates = { [keyId]: key as unknown as string };
    const audiences = [...this.#rules.audiences];
    return withoutWindow(() =>
      this.#google.verifySignedJwtWithCertsAsync(token, certificates, audiences, ISSUERS),
    );
  }

  #identityOf({ email, email_verified, hd, sub, aud }: Record<string, unknown>): Identity {
    if (typeof email !== 'string' || email.length > 320 || !EMAIL.test(email) || email.includes(':')) {
      throw invalid('The token has no email address.');
    }
    if (email_verified !== true) throw invalid("The token's email address is not verified.");
    const domain = typeof hd === 'string' && isDomain(hd) ? lowerAscii(hd) : undefined;
    if (this.#rules.vouchedOnly && !isVouchedFor(email, domain)) throw notVouchedFor();
    const id = typeof sub === 'string' ? sub : undefined;
    const person = personOf(email, domain, id);
    return { email: lowerAscii(email), hd: domain, sub: id, audience: String(aud), person };
  }
}

const MALFORMED = 'The token is not a Google ID token.';

/**
 * Hides a global `window`, such as a project's DOM shim may set, because the library would assume that it runs in a
 * browser. The library checks before its first `await`, so `window` can be restored as soon as `start` returns.
 */
function withoutWindow<T>(start: () => T): T {
  const shim = Object.getOwnPropertyDescriptor(globalThis, 'window');
  if (!shim) return start();
  Reflect.deleteProperty(globalThis, 'window');
  try {
    return start();
  } finally {
    Object.defineProperty(globalThis, 'window', shim);
  }
}

function keyIdOf(token: string): string {
  let header: { alg?: unknown; kid?: unknown } | null;
  try {
    header = JSON.parse(Buffer.from(JWT.exec(token)?.[1] ?? '', 'base64url').toString());
  } catch {
    throw invalid(MALFORMED);
  }
  if (header?.alg !== 'RS256' || typeof header.kid !== 'string') throw invalid(MALFORMED);
  return header.kid;
}

/** Turns the library's error into a 401. Its message contains the token or its payload, and so is never passed on. */
function refusalFor(error: unknown): HttpError {
  const message = error instanceof Error ? error.message : '';
  if (message.startsWith('Token used too late')) return expired();
  if (message.startsWith('Wrong recipient')) return invalid('The token is meant for another client ID.');
  return invalid("The token's signature, issuer or times are not valid.");
}

export function invalid(message: string): HttpError {
  return new HttpError(401, 'invalid_token', message);
}

export function notVouchedFor(): HttpError {
  return new HttpError(401, 'account_not_vouched', 'Use a Gmail, Google Workspace or service account.');
}

function expired(): HttpError {
  return new HttpError(401, 'token_expired', 'The token has expired. Sign in again.');
}
