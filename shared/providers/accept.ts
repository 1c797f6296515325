// Holds each caller to the project's list of providers as it is today, whether they bring a Google token or a session. So
// a session that rested on a provider's word ends with the deploy that stops believing that provider.
import type { PolicyFile } from '../access/rules.ts';
import { HttpError } from '../errors.ts';
import type { Sources } from '../http/instance/services.ts';
import { type Identity, invalid, type Verifier } from '../identity/tokens.ts';
import { acceptSecrets } from '../secrets/accept.ts';
import { isBelieved, listedInPlaceOfGoogle, type Provider, providerIdIn } from './list.ts';

export function acceptProviders(plain: Sources, policyFile: PolicyFile): Sources {
  const { providers = [] } = policyFile;
  const sources = acceptSecrets(plain, policyFile);
  return {
    ...sources,
    verifier(tokens, rules, ...rest) {
      // A provider's session has the provider's ID as its audience. A function without this list so refuses it.
      const audiences = [...rules.audiences, ...providers.map(({ id }) => id)];
      return heldToList(sources.verifier(tokens, { ...rules, audiences }, ...rest), providers);
    },
  };
}

function heldToList(verifier: Verifier, providers: readonly Provider[]): Verifier {
  // The list never changes while an instance runs, so a cached identity is judged only once, however long the list is.
  const believed = new WeakSet<Identity>();
  const judge = (identity: Identity): HttpError | undefined => {
    if (identity.key || believed.has(identity)) return undefined;
    const refusal = refusalOf(identity, providers);
    if (!refusal) believed.add(identity);
    return refusal;
  };
  return {
    cached(authorization) {
      const identity = verifier.cached(authorization);
      return identity && !judge(identity) ? identity : undefined;
    },
    async verify(authorization) {
      const identity = await verifier.verify(authorization);
      const refusal = judge(identity);
      if (refusal) throw refusal;
      return identity;
    },
  };
}

function refusalOf(identity: Identity, providers: readonly Provider[]): HttpError | undefined {
  if (isBelieved(providers, identity)) return undefined;
  const listed = providerIdIn(identity.sub) === undefined && listedInPlaceOfGoogle(providers, identity);
  return listed
    ? wrongProvider(listed)
    : invalid('The provider for your address has changed. Sign in again.');
}

export function wrongProvider({ name }: Provider): HttpError {
  return new HttpError(401, 'wrong_provider', `Your organization signs in with its own provider: ${name}.`);
}
