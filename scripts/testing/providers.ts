// Lets a project's tests call as someone whose domain is in policy/issuers.csv.
import { domainOf, lowerAscii } from '../../shared/identity/address.ts';
import type { Issuer as Listed } from '../../shared/providers/list.ts';
import { accountIdOf, type Issuer } from '../dev/issuer.ts';
import { chooseProvider, claimsOf, signInAt } from '../dev/providers.ts';
import type { RequestOptions } from './request.ts';

/** For `callFunction`, which has no sessions. Returns the domain and the account that a session would give the caller. */
export function listedAccountOf(
  issuers: readonly Listed[],
  { email, sub }: RequestOptions,
): Pick<RequestOptions, 'hd' | 'sub'> {
  const provider = email === undefined ? undefined : chooseProvider(issuers, email);
  if (email === undefined || !provider) return {};
  return { hd: domainOf(lowerAscii(email)), sub: `${provider.id}:${sub || accountIdOf(email)}` };
}

/**
 * For `startApp`. The returned function puts a session in place of a listed address, or gives the answer of a `sign-in`
 * that refuses. Each call gets a new session, so that an earlier sign-out does not outlast it. A call to `sign-in`
 * itself gets the provider's ID token.
 */
export function signingIn(
  gatewayUrl: string,
  signer: Issuer,
  issuers: readonly Listed[],
): (options: RequestOptions, isSignIn: boolean) => Promise<RequestOptions | Response> {
  // An address has at most 100 sessions, so calls that are made together share one.
  const pending = new Map<string, Promise<Response>>();
  return async (options, isSignIn) => {
    const { email, sub, token, ...rest } = options;
    const provider = email === undefined ? undefined : chooseProvider(issuers, email);
    if (email === undefined || token !== undefined || !provider) return options;
    const account = JSON.stringify([email, sub]);
    const idToken = signer.sign(email, { ...claimsOf(provider), ...(sub && { sub }) });
    if (isSignIn) return { ...rest, token: idToken };
    const started =
      pending.get(account) ?? signInAt(gatewayUrl, idToken).finally(() => pending.delete(account));
    pending.set(account, started);
    const answer = (await started).clone();
    return answer.ok ? { ...rest, token: (await answer.json()).token } : answer;
  };
}
