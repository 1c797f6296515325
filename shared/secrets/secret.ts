// This folder holds the secrets that Rolegate issues, and is the place to start reading it. A project's function has
// none of this code in its bundle unless the project has turned sessions on.
//
// A secret is 256 random bits behind a prefix that tells its kind. It is shown once, and Postgres keeps only its hash.
// A caller sends it as the bearer token:
//
//   verifier.ts   finds out whose secret a request has brought, and caches that under the same lease as grants
//   sessions.ts   signs people in and out
//   sign-outs.ts  lets an admin sign someone out
//   accept.ts     plugs the verifier into an instance
//
// The SQL is in migrations/current/7-secrets.sql and 7-sessions.sql.
import { hash, randomBytes } from 'node:crypto';

const PREFIXES = { session: 'rgs_' } as const;
const RANDOM_BYTES = 32;
/** An ID token starts with `eyJ`, so it never matches. */
const BEARER_SECRET = /^bearer +(rg[a-z]_.*)$/i;
const WELL_FORMED = /^rgs_[\w-]{43}$/;

export type SecretKind = keyof typeof PREFIXES;

export function newSecret(kind: SecretKind): string {
  return PREFIXES[kind] + randomBytes(RANDOM_BYTES).toString('base64url');
}

/** A secret is too random to guess, so its hash needs no salt and need not be slow. */
export function hashOf(secret: string): string {
  return hash('sha256', secret, 'base64url');
}

/** Returns the bearer token if it is meant as one of Rolegate's secrets, and undefined for any other header. */
export function secretIn(authorization = ''): string | undefined {
  return BEARER_SECRET.exec(authorization)?.[1];
}

/** A text that fails this test cannot be a secret that a caller may bring, and is refused without a query. */
export function isWellFormed(secret: string): boolean {
  return WELL_FORMED.test(secret);
}
