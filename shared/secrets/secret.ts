// This folder holds the secrets that Rolegate issues: sessions, API keys and invitation links. Start reading here.
//
// A secret is 256 random bits behind a prefix that tells its kind. It is shown once, and Postgres keeps only its hash.
// A session or a key is sent as the bearer token. A link opens no route, and is only traded for a grant.
//
//   verifier.ts, cache.ts       find out whose secret a request has brought, under the same lease as grants
//   sessions.ts, sign-outs.ts   sign people in and out
//   keys.ts, links.ts           make keys and links, and redeem links, in the transaction of a role change
//   conceal.ts                  keeps secrets from an error tracker
//   accept.ts, manages.ts, changes.ts   plug these into a function. A project that uses no secrets has none of them in
//                                       the bundles of its own functions
//
// The SQL is in migrations/current/, from 7-secrets.sql on.
import { hash, randomBytes } from 'node:crypto';

const PREFIXES = { session: 'rgs_', key: 'rgk_', link: 'rgl_' } as const;
const RANDOM_BYTES = 32;
/** An ID token starts with `eyJ`, so it never matches. */
const BEARER_SECRET = /^bearer +(rg[a-z]_.*)$/i;
const WELL_FORMED = /^rg[a-z]_[\w-]{43}$/;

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

/** A text that fails this test is no secret of that kind, and can be refused without a query. */
export function isWellFormed(secret: string, kind: SecretKind): boolean {
  return secret.startsWith(PREFIXES[kind]) && WELL_FORMED.test(secret);
}
