// This folder lets people sign in with an OpenID provider other than Google, and is the place to start reading it. A
// project lists its providers in policy/issuers.csv. Without that file, `sign-in` has moved-pins.ts, and a
// function for links has this file.
//
//   list.ts         says who is believed for which address
//   accept.ts       holds every function's callers to that list
//   tokens.ts       verifies a provider's ID token, which only `sign-in` does
//   discovery.ts    fetches a provider's keys
//   moved-pins.ts   frees an address that is pinned to an account at its former provider
//   look-up.ts      tells a sign-in page where to send a person
//   explain.ts      adds the list to an explanation of access
import { domainToASCII } from 'node:url';
import { domainOf, subjectOf } from '../identity/address.ts';
import { parseSubject } from '../identity/subject.ts';
import type { Identity } from '../identity/tokens.ts';

/** Stands in a provider's domains for any address whose domain is not listed. */
export const ANY_DOMAIN = '*';

/** What every function knows of a provider. */
export interface Provider {
  readonly name: string;
  /** Made from the issuer and the client, because a provider may give one person another ID at each client. */
  readonly id: string;
  /** In lower case, and an international domain in both of its spellings. */
  readonly domains: readonly string[];
}

/** What `sign-in` and the look-up know of it. */
export interface Issuer extends Provider {
  readonly issuer: string;
  readonly client: string;
}

/** Returns the provider that alone is believed for this domain, in any spelling that leads to the same mailboxes. */
export function providerOf<One extends Provider>(providers: readonly One[], domain: string): One | undefined {
  const ascii = domainToASCII(domain);
  return providers.find(({ domains }) => ascii !== ANY_DOMAIN && domains.includes(ascii));
}

/**
 * Says how far a provider is believed for an address. `domain` means that the person also gets that domain's grants.
 * Only Google is believed for a service account.
 */
export function trustIn(
  providers: readonly Provider[],
  id: string,
  email: string,
): 'domain' | 'address' | undefined {
  const address = subjectOf(email);
  if (/[@.]gserviceaccount\.com$/.test(address)) return undefined;
  const listed = providerOf(providers, domainOf(address));
  // An odd spelling, such as one in full-width letters, would be another subject, which a block would miss.
  if (listed) return listed.id === id && listed.domains.includes(domainOf(address)) ? 'domain' : undefined;
  return providers.some((one) => one.id === id && one.domains.includes(ANY_DOMAIN)) ? 'address' : undefined;
}

type Claims = Pick<Identity, 'email' | 'hd' | 'sub'>;

/** Says whether someone who signed in with these claims, at any provider and any time, could do so under this list. */
export function isBelieved(providers: readonly Provider[], claims: Claims): boolean {
  const id = providerIdIn(claims.sub);
  if (id === undefined) return !listedInPlaceOfGoogle(providers, claims);
  return trustIn(providers, id, claims.email) === (claims.hd === undefined ? 'address' : 'domain');
}

/** A Google account in a listed Workspace would get that domain's grants, whatever its address ends in. */
export function listedInPlaceOfGoogle(
  providers: readonly Provider[],
  { email, hd }: Claims,
): Provider | undefined {
  return providerOf(providers, domainOf(email)) ?? providerOf(providers, hd ?? '');
}

/** Returns the ID of the provider that an account ID is from. It is undefined for a Google account. */
export function providerIdIn(sub: string | undefined): string | undefined {
  return /^(oidc:\w+):/.exec(sub ?? '')?.[1];
}

/** Says whether a pinned account is at a provider that is still believed for the address. */
export function canStillSignIn(account: string, email: string, providers: readonly Provider[]): boolean {
  const id = providerIdIn(parseSubject(account).name);
  return id === undefined
    ? !providerOf(providers, domainOf(email))
    : trustIn(providers, id, email) !== undefined;
}
