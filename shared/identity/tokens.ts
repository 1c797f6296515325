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
const CLOCK_SKEW_MS = 30_000;
const BEARER = /^bearer +(.*)$/i;
const JWT = /^([\w-]+)\.[\w-]+\.[\w-]+$/;
/** Looser than the rule for grants: Google decides what an address is, so long as it is no role or domain. One with a colon could pass for a group. */
const EMAIL = /^\.*[^@.\s\p{Cc}\p{Cs}][^@\s\p{Cc}\p{Cs}]*@[^@\s\p{Cc}\p{Cs}]+$/u;
const MAX_CACHED_TOKENS = 5000;
const MAX_CACHED_CHARACTERS = 8_000_000;
/** A header is filed under the end of its signature: hashing all of it would be the slowest step of a warm request. */
const CACHE_KEY_LENGTH = 32;

/** Who a token proves the caller to be. Only `TokenVerifier` makes one. */
export interface Identity {
  readonly email: string;
  /** The Workspace domain. */
  readonly hd: string | undefined;
  /** Google's lasting ID for the account. */
  readonly sub: string | undefined;
  readonly person: Person;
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
}

export class TokenVerifier {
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

  /** The identity, if this very header was verified before and its token and key still hold. No I/O. */
  cached(authorization = ''): Identity | undefined {
    const entry = this.#verified.get(authorization.slice(-CACHE_KEY_LENGTH));
    if (entry?.header !== authorization) return undefined;
    const now = this.#clock();
    const isValidNow = now.wall >= entry.notBefore && now.wall <= entry.notAfter;
    return isValidNow && this.#keys.cached(entry.keyId, now) === entry.key ? entry.identity : undefined;
  }

  /** Throws a 401 for a token that breaks a rule, and `Unavailable` where the keys cannot be had. */
  async verify(authorization = ''): Promise<Identity> {
    const token = BEARER.exec(authorization)?.[1];
    if (!token) {
      throw new HttpError(401, 'missing_token', 'Send a Google ID token as "Authorization: Bearer TOKEN".');
    }
    const keyId = keyIdOf(token);
    // As few promises as will do: the framework tracks each one.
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
    const notAfter = claims.exp * 1000 + CLOCK_SKEW_MS;
    const now = this.#clock().wall;
    if (now > notAfter) throw expired();
    if (now < notBefore) throw invalid('The token is not valid yet.');

    const identity = this.#identityOf(claims);
    const verified = { header: authorization, identity, keyId, key, notBefore, notAfter };
    this.#verified.set(authorization.slice(-CACHE_KEY_LENGTH), verified);
    return identity;
  }

  #checkSignature(token: string, keyId: string, key: KeyObject): Promise<LoginTicket> {
    // The library's types ask for PEM, which it would parse on every call. It passes a key on as it is.
    const certificates = { [keyId]: key as unknown as string };
    const audiences = [...this.#rules.audiences];
    return withoutWindow(() =>
      this.#google.verifySignedJwtWithCertsAsync(token, certificates, audiences, ISSUERS),
    );
  }

  #identityOf({ email, email_verified, hd, sub }: Record<string, unknown>): Identity {
    if (typeof email !== 'string' || email.length > 320 || !EMAIL.test(email) || email.includes(':')) {
      throw invalid('The token has no email address.');
    }
    if (email_verified !== true) throw invalid("The token's email address is not verified.");
    const domain = typeof hd === 'string' && isDomain(hd) ? lowerAscii(hd) : undefined;
    if (this.#rules.vouchedOnly && !isVouchedFor(email, domain)) {
      throw new HttpError(401, 'account_not_vouched', 'Use a Gmail, Google Workspace or service account.');
    }
    const id = typeof sub === 'string' ? sub : undefined;
    return { email: lowerAscii(email), hd: domain, sub: id, person: personOf(email, domain, id) };
  }
}

const MALFORMED = 'The token is not a Google ID token.';

/** The library takes a global `window`, such as a project's DOM shim sets, for a browser. It looks before its first `await`. */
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

/** The library's message holds the token or its payload, so it goes no further than this. */
function refusalFor(error: unknown): HttpError {
  const message = error instanceof Error ? error.message : '';
  if (message.startsWith('Token used too late')) return expired();
  if (message.startsWith('Wrong recipient')) return invalid('The token is meant for another client ID.');
  return invalid("The token's signature, issuer or times are not valid.");
}

function invalid(message: string): HttpError {
  return new HttpError(401, 'invalid_token', message);
}

function expired(): HttpError {
  return new HttpError(401, 'token_expired', 'The token has expired. Sign in again.');
}
