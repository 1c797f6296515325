// Gets an ID token from a provider, by the authorization code flow with PKCE. Each error's message is for the person.
import * as oauth from 'oauth4webapi';
import type { FoundProvider } from '../../providers/look-up.ts';
import { isLoopback } from '../sign-in/local.ts';
import { attempt } from '../sign-in/store.ts';

const TIMEOUT_MS = 10_000;
export const NOT_STARTED_HERE =
  'This sign-in was not started in this tab, or has been used already. Try again.';

/** What is needed to check and redeem the provider's answer to one request. */
export interface Authorization {
  readonly provider: FoundProvider;
  readonly server: oauth.AuthorizationServer;
  readonly redirectUri: string;
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
}

/** Returns the URL to send the person to, and what to keep until they are back. */
export async function authorize(
  provider: FoundProvider,
  email: string,
  redirectUri: string,
  statePrefix: string,
): Promise<{ url: URL; authorization: Authorization }> {
  const server = await discover(provider);
  const url = endpointOf(provider, server.authorization_endpoint);
  // This is checked now, so that the person does not type their password in vain.
  endpointOf(provider, server.token_endpoint);
  const state = statePrefix + oauth.generateRandomState();
  const nonce = oauth.generateRandomNonce();
  const verifier = oauth.generateRandomCodeVerifier();
  const parameters = {
    client_id: provider.client,
    redirect_uri: redirectUri,
    response_type: 'code',
    scope: 'openid email',
    login_hint: email,
    state,
    nonce,
    code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
  };
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  return { url, authorization: { provider, server, redirectUri, state, nonce, verifier } };
}

/** Checks the query with which the person has come back, and trades its code for what `sign-in` takes. */
export async function redeem(authorization: Authorization, callback: URLSearchParams): Promise<string> {
  const { provider, server, redirectUri, state, nonce, verifier } = authorization;
  // The function `sign-in` checks the token's times, so a wrong clock on this computer does no harm.
  const client = { client_id: provider.client, [oauth.clockTolerance]: Number.MAX_SAFE_INTEGER };
  // A code that has come to another provider's redirect URI is that provider's, and must not be sent to this one.
  if (callback.get('state') !== state || callback.getAll('provider').join() !== provider.tag)
    throw new Error(NOT_STARTED_HERE);
  try {
    const response = await oauth.authorizationCodeGrantRequest(
      server,
      client,
      oauth.None(),
      oauth.validateAuthResponse(server, client, callback, state),
      redirectUri,
      verifier,
      requestOptions(provider),
    );
    const expected = { expectedNonce: nonce, requireIdToken: true };
    const tokens = await oauth.processAuthorizationCodeResponse(server, client, response, expected);
    const claims = oauth.getValidatedIdTokenClaims(tokens);
    // Where the ID token does not say whether the address is verified, `sign-in` asks the provider with the access token.
    const isEnough = claims?.email && (claims.email_verified ?? claims.xms_edov) !== undefined;
    return isEnough ? String(tokens.id_token) : `${tokens.id_token}~${tokens.access_token}`;
  } catch (error) {
    throw failureOf(provider, error);
  }
}

async function discover(provider: FoundProvider): Promise<oauth.AuthorizationServer> {
  const issuer = new URL(provider.issuer);
  try {
    const response = await oauth.discoveryRequest(issuer, requestOptions(provider));
    return await oauth.processDiscoveryResponse(issuer, response);
  } catch (error) {
    throw failureOf(provider, error);
  }
}

/** A customer may run the provider, and a `javascript:` URL in its document would run as this page's own script. */
function endpointOf({ name, issuer }: FoundProvider, text: string | undefined): URL {
  const url = /^https?:\/\/[^/]/i.test(String(text)) ? attempt(() => new URL(String(text))) : undefined;
  if (url && (isLoopback(new URL(issuer)) ? isLoopback(url) : url.protocol === 'https:')) return url;
  throw new Error(
    `The sign-in of ${name} is set up with an address that is not safe. Tell your administrator.`,
  );
}

function requestOptions({ issuer }: FoundProvider): {
  signal: AbortSignal;
  [oauth.allowInsecureRequests]: boolean;
} {
  return {
    signal: AbortSignal.timeout(TIMEOUT_MS),
    [oauth.allowInsecureRequests]: isLoopback(new URL(issuer)),
  };
}

function failureOf({ name }: FoundProvider, error: unknown): Error {
  if (error instanceof oauth.AuthorizationResponseError || error instanceof oauth.ResponseBodyError) {
    const reason = [error.error, error.error_description].filter(Boolean).join(': ');
    return new Error(
      error.error === 'access_denied'
        ? `The sign-in was cancelled, or ${name} did not allow it.`
        : `${name} refused the sign-in (${reason}).`,
    );
  }
  const isWrongAnswer =
    error instanceof oauth.OperationProcessingError && error.code !== oauth.RESPONSE_IS_NOT_CONFORM;
  return new Error(
    isWrongAnswer
      ? `The sign-in of ${name} gave an answer that cannot be used (${error.message}).`
      : `The sign-in of ${name} cannot be reached. Try again.`,
  );
}
