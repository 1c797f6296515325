// Runs npm's `oidc-provider` on loopback, with a page on which a person signs in as the address they typed, or cancels.
// Like Okta, it tells of the address at its userinfo endpoint, and not in the ID token.
import { generateKeyPairSync } from 'node:crypto';
import Provider from 'oidc-provider';
import { startServer } from './servers.ts';

const CLIENT = 'our-app';

/** Call `register` with the redirect URIs before the first sign-in. `requests` has each URL with its referrer. */
export async function startOpenIdProvider() {
  let provider;
  const requests = [];
  const issuer = await startServer(async (req, res) => {
    requests.push(`${req.url} ${req.headers.referer}`);
    if (req.url.startsWith('/interaction/')) await interact(provider, req, res);
    else await provider.callback()(req, res);
  });
  const register = (redirectUris) => {
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    provider = new Provider(issuer, {
      clients: [{ client_id: CLIENT, redirect_uris: redirectUris, token_endpoint_auth_method: 'none' }],
      jwks: { keys: [privateKey.export({ format: 'jwk' })] },
      cookies: { keys: ['for tests'] },
      claims: { email: ['email', 'email_verified'] },
      features: { devInteractions: { enabled: false } },
      pkce: { required: () => true },
      ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
      clientBasedCORS: () => true,
      findAccount: (_, sub) => ({
        accountId: sub,
        claims: () => ({ sub, email: sub, email_verified: true }),
      }),
    });
  };
  return { issuer, client: CLIENT, requests, register };
}

async function interact(provider, req, res) {
  const { params } = await provider.interactionDetails(req, res);
  if (req.url.endsWith('?answer=cancel'))
    return provider.interactionFinished(req, res, { error: 'access_denied' });
  if (!req.url.endsWith('?answer=allow')) {
    const buttons =
      '<button name="answer" value="allow">Allow</button><button name="answer" value="cancel">Cancel</button>';
    return res.setHeader('content-type', 'text/html').end(`<form>${buttons}</form>`);
  }
  const accountId = params.login_hint;
  const grant = new provider.Grant({ accountId, clientId: CLIENT });
  grant.addOIDCScope(params.scope);
  grant.addOIDCClaims(['email', 'email_verified']);
  return provider.interactionFinished(req, res, {
    login: { accountId },
    consent: { grantId: await grant.save() },
  });
}
