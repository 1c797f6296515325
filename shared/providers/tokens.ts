// Verifies the ID tokens of the listed providers, for `sign-in`. A token's issuer and audience only choose among that list.
// Any other token is left to the verifier of Google's tokens.
import { hash, type KeyObject } from 'node:crypto';
import { decodeJwt, errors, type JWTPayload, jwtVerify } from 'jose';
import type { PolicyFile } from '../access/rules.ts';
import { systemClock } from '../clock.ts';
import { type Env, isLoopback, isOnGoogleCloud, localUrl } from '../env.ts';
import { HttpError, messageOf, Unavailable } from '../errors.ts';
import type { Sources } from '../http/instance/services.ts';
import { domainOf, isAccountId, isAddress, isVouchedFor, lowerAscii } from '../identity/address.ts';
import { SigningKeys } from '../identity/keys.ts';
import { personOf } from '../identity/subject.ts';
import { type Identity, invalid, notVouchedFor, type TokenRules, type Verifier } from '../identity/tokens.ts';
import { acceptProviders, wrongProvider } from './accept.ts';
import { fetchProviderKeys, fetchUserInfo, NO_KEY_ID } from './discovery.ts';
import { type Issuer, providerOf, trustIn } from './list.ts';

/** An ID token, which `~` and the access token that came with it may follow. */
const BEARER = /^bearer +([\w.-]+)(?:~([!-~]+))?$/i;
const CLOCK_SKEW_S = 30;
/** Some providers' tokens last all day, and could start new sessions for that long after a sign-out. Google's last an hour. */
const MAX_TOKEN_AGE_S = 3600;

type FindKey = (id: string) => Promise<KeyObject | undefined>;

/** Returns what the build passes to `startInstance` for `sign-in`. */
export function acceptProviderTokens(
  issuers: readonly Issuer[],
  env: Env,
): (sources: Sources, policyFile: PolicyFile) => Sources {
  const local = issuers.find(({ issuer }) => isLoopback(new URL(issuer)));
  if (local && isOnGoogleCloud(env))
    throw new Error(`The issuer ${local.issuer} is for local use and is refused on Google Cloud.`);
  const isLocalStack = localUrl(env, 'ROLEGATE_TOKEN_URL') !== undefined;

  return (plain, policyFile) => {
    const standIn = isLocalStack ? new SigningKeys(plain.certificates, systemClock) : undefined;
    const finders = new Map(issuers.map(({ issuer }) => [issuer, keysOf(issuer, standIn)]));
    const sources = acceptProviders(plain, policyFile);
    return {
      ...sources,
      verifier: (google, rules, ...rest) =>
        sources.verifier(withProviders(google, rules, issuers, finders), rules, ...rest),
    };
  };
}

/**
 * Each issuer has its own cache, so one that is down affects its own people alone. The local stack signs for every
 * provider with the key of its stand-in for Google, and asks no provider beyond this machine.
 */
function keysOf(issuer: string, standIn: SigningKeys | undefined): FindKey {
  const keys = new SigningKeys(() => fetchProviderKeys(issuer), systemClock, `the keys of ${issuer}`);
  if (!standIn) return (id) => keys.find(id);
  return async (id) => (await standIn.find(id)) ?? (isLoopback(new URL(issuer)) ? keys.find(id) : undefined);
}

function withProviders(
  google: Verifier,
  { vouchedOnly }: TokenRules,
  issuers: readonly Issuer[],
  finders: ReadonlyMap<string, FindKey>,
): Verifier {
  return {
    cached: (authorization) => google.cached(authorization),
    async verify(authorization = '') {
      const [, token = '', accessToken] = BEARER.exec(authorization) ?? [];
      const { iss, aud, azp } = unverifiedClaimsOf(token);
      const findKey = typeof iss === 'string' ? finders.get(iss) : undefined;
      if (!findKey) return google.verify(authorization);
      // `azp` names the application that the token was given to, where that is not its only audience.
      const audiences = [aud].flat();
      const client = azp ?? (audiences.length === 1 ? audiences[0] : undefined);
      const listed = issuers.find((one) => one.issuer === iss && one.client === client);
      if (!listed) throw invalid('The token is meant for a client that policy/issuers.csv does not list.');

      const claims = await verifiedClaimsOf(token, listed, findKey);
      const identity = identityOf(await withUserInfo(claims, listed, accessToken), listed, issuers);
      if (vouchedOnly && !isVouchedFor(identity.email, identity.hd)) throw notVouchedFor();
      return identity;
    },
  };
}

export function unverifiedClaimsOf(token: string): JWTPayload {
  try {
    return decodeJwt(token);
  } catch {
    return {};
  }
}

async function verifiedClaimsOf(token: string, listed: Issuer, findKey: FindKey): Promise<JWTPayload> {
  const keyFor = async ({ kid = NO_KEY_ID, typ = 'JWT' }): Promise<KeyObject> => {
    if (!/^(application\/)?jwt$/i.test(typ)) throw invalid('The token is not an ID token.');
    const key = await findKey(kid);
    if (!key) throw invalid(`The token is not signed with a current key of ${listed.name}.`);
    return key;
  };
  try {
    const { payload } = await jwtVerify(token, keyFor, {
      algorithms: ['RS256'],
      issuer: listed.issuer,
      audience: listed.client,
      requiredClaims: ['sub', 'exp'],
      maxTokenAge: MAX_TOKEN_AGE_S,
      clockTolerance: CLOCK_SKEW_S,
    });
    return payload;
  } catch (error) {
    if (error instanceof HttpError) throw error;
    // The library's error holds the token's claims, and so is never passed on.
    if (error instanceof errors.JWTExpired)
      throw new HttpError(
        401,
        'token_expired',
        'The token has expired, or is over an hour old. Sign in again.',
      );
    if (error instanceof errors.JOSEAlgNotAllowed) throw invalid('The token is not signed with RS256.');
    throw invalid("The token's signature, audience or times are not valid.");
  }
}

/**
 * Okta, and any provider that keeps strictly to the standard, leaves `email_verified` out of an ID token that comes with
 * an access token. The provider is then asked with that token. The answer counts only if it is about the same account.
 */
async function withUserInfo(
  claims: JWTPayload,
  { issuer }: Issuer,
  accessToken: string | undefined,
): Promise<JWTPayload> {
  const isEnough = claims.email && (claims.email_verified ?? claims.xms_edov) !== undefined;
  if (accessToken === undefined || isEnough) return claims;
  const { sub, email, email_verified } = await fetchUserInfo(issuer, accessToken).catch((error) => {
    throw new Unavailable(
      'keys_unavailable',
      `Cannot ask ${issuer} for a person's address: ${messageOf(error)}`,
    );
  });
  if (sub !== claims.sub)
    throw invalid('The provider has not confirmed the address for this ID token and access token.');
  return { ...claims, email, email_verified, xms_edov: undefined };
}

function identityOf(claims: JWTPayload, { id, name }: Issuer, issuers: readonly Issuer[]): Identity {
  if (typeof claims.email !== 'string' || !isAddress(claims.email))
    throw invalid('The token has no email address.');
  // Microsoft Entra sends no `email_verified`. Its optional claim `xms_edov` says that the domain's owner is verified.
  if (![true, 'true', '1'].includes((claims.email_verified ?? claims.xms_edov) as string))
    throw invalid(
      "The token's email address is not verified: it needs email_verified, or xms_edov at Entra. Okta's needs its access token too, as ID_TOKEN~ACCESS_TOKEN.",
    );
  // The tenants of one Identity Platform project share an issuer, and each has its own admins.
  if (Object(claims.firebase).tenant !== undefined)
    throw invalid('The token is from a tenant of Identity Platform, and those are not accepted.');
  if (claims.events !== undefined) throw invalid('The token tells of an event, and is not an ID token.');
  if (typeof claims.sub !== 'string' || claims.sub === '') throw invalid('The token has no account ID.');

  const email = lowerAscii(claims.email);
  const trust = trustIn(issuers, id, email);
  if (!trust) {
    const listed = providerOf(issuers, domainOf(email));
    throw listed && listed.id !== id
      ? wrongProvider(listed)
      : invalid(`${name} is not listed for this address's domain, as the token spells it.`);
  }
  const hd = trust === 'domain' ? domainOf(email) : undefined;
  const sub = accountIdOf(id, claims.sub);
  return { email, hd, sub, audience: id, person: personOf(email, hd, sub) };
}

/** The provider's ID comes first, so that its accounts match no other provider's pin, and no member of a Google Group. */
function accountIdOf(providerId: string, sub: string): string {
  const plain = `${providerId}:${sub}`;
  return isAccountId(plain) && !sub.startsWith('#')
    ? plain
    : `${providerId}:#${hash('sha256', sub, 'base64url')}`;
}
