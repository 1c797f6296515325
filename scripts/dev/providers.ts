// Lets the local stack stand in for the providers in policy/issuers.csv. It signs their tokens with the key of its
// stand-in for Google, which `sign-in` accepts for them only on this machine.
import { badRequest, quote } from '../../shared/errors.ts';
import { domainOf, lowerAscii } from '../../shared/identity/address.ts';
import { type Issuer, providerOf } from '../../shared/providers/list.ts';

/** Returns the provider of this name, or else the one for the address's domain. It is undefined for Google. */
export function chooseProvider(issuers: readonly Issuer[], email: string, name?: string): Issuer | undefined {
  const listed = providerOf(issuers, domainOf(lowerAscii(email)));
  if (name === undefined) return listed;
  // Two rows may have one name, so the address's own provider comes first.
  const named = [listed, ...issuers].find((issuer) => issuer?.name.toLowerCase() === name.toLowerCase());
  if (named || name.toLowerCase() === 'google') return named;
  const names = ['Google', ...issuers.map((issuer) => issuer.name)];
  throw badRequest('invalid_body', `There is no provider ${quote(name)}, only ${names.join(', ')}.`);
}

/** Returns the claims that make a token this provider's. Only Google's tokens name a Workspace domain. */
export function claimsOf({ issuer, client }: Issuer): object {
  return { iss: issuer, aud: client, hd: undefined };
}

/** Trades an ID token for a session at the gateway, since no other function takes a provider's token. */
export function signInAt(gatewayUrl: string, idToken: string): Promise<Response> {
  return fetch(`${gatewayUrl}/sign-in`, { method: 'POST', headers: { authorization: `Bearer ${idToken}` } });
}
