// Finds the provider for an address and sends the person there. When they come back, it signs them in.
import type { FoundProvider } from '../../providers/look-up.ts';
import type { ApiError } from '../api-error.ts';
import { readAnswer } from '../bodies.ts';
import { send } from '../send.ts';
import type { AuthOptions } from '../sign-in/auth.ts';
import { findLocalIssuer, isLoopback } from '../sign-in/local.ts';
import { authorize, NOT_STARTED_HERE, redeem } from './openid.ts';
import { type Return, STATE_PREFIX, saveTrip } from './trip.ts';

export type SignIn = (idToken: string) => Promise<void>;

export async function startSignIn(options: AuthOptions, email: string, signIn: SignIn): Promise<void> {
  const provider = await lookUp(options, email);
  const baseUrl = new URL(options.baseUrl, location.href);
  // The local stack stands in for every provider beyond this machine, and would refuse the real one's token.
  const issue =
    isLoopback(baseUrl) && !isLoopback(new URL(provider.issuer)) && (await findLocalIssuer(baseUrl));
  if (issue) return signIn(await issue(email));

  const redirectUri = new URL(options.redirectUri ?? '/', location.origin);
  if (redirectUri.origin !== location.origin)
    throw new Error(`Sign-in is not set up: redirectUri must be on ${location.origin}.`);
  redirectUri.search = `provider=${provider.tag}`;
  if (!isSecureContext) throw new Error("Your company's sign-in needs a page that is served over https.");
  const { url, authorization } = await authorize(provider, email, redirectUri.href, STATE_PREFIX);
  try {
    saveTrip({ project: String(options.baseUrl), email, page: location.href, authorization });
  } catch {
    throw new Error(
      "Your company's sign-in needs this site's storage. Allow it in your browser, and try again.",
    );
  }
  location.assign(url);
}

export async function finishSignIn(returned: Return, signIn: SignIn): Promise<void> {
  if (returned === 'unknown') throw new Error(NOT_STARTED_HERE);
  await signIn(await redeem(returned.authorization, new URLSearchParams(returned.callback)));
}

/** Only the domain is sent, since a URL ends up in logs. */
async function lookUp({ routes, baseUrl }: AuthOptions, email: string): Promise<FoundProvider> {
  const domain = /^\S+@([^\s@]+)$/.exec(email)?.[1];
  const notAnAddress = new Error('Type your whole work address, such as name@company.com.');
  if (!domain) throw notAnAddress;
  try {
    const response = await send({ routes, baseUrl }, 'GET /identity-provider', { query: { domain } });
    return (await readAnswer(response)) as FoundProvider;
  } catch (error) {
    const { code } = error as ApiError;
    if (code === 'no_provider')
      throw new Error(`${domain} has no company sign-in here. Check the address, or sign in another way.`);
    throw code === 'invalid_query' ? notAnAddress : error;
  }
}
