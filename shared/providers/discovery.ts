// Fetches a provider's signing keys, and what it says of one person, by OpenID discovery. Each URL comes from the
// project's list or from the provider's own document, and never from a token. No redirect is followed.
import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { isIP } from 'node:net';
import { send } from '../client.ts';
import { isLoopback } from '../env.ts';
import { quote } from '../errors.ts';
import type { Certificates } from '../identity/keys.ts';

/** A sign-in waits for two requests, so a provider that is down gives its people a 503 within twice this time. */
const TIMEOUT_MS = 2000;
/** A key that the provider has withdrawn is accepted for this long at most. A new key is fetched at its first token. */
const MAX_AGE_MS = 600_000;
/** Stands for the key ID of a token that names none, which is allowed where the provider has only one key. */
export const NO_KEY_ID = '';

export async function discover(issuer: string): Promise<Record<string, unknown>> {
  const document = await fetchJson(new URL(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`));
  if (document.issuer === issuer) return document;
  throw new Error(`its discovery document names the issuer ${quote(String(document.issuer))}`);
}

export async function fetchProviderKeys(issuer: string): Promise<Certificates> {
  const { keys } = await fetchJson(trustedUrl((await discover(issuer)).jwks_uri, issuer, 'keys are'));
  const usable = (Array.isArray(keys) ? (keys as (JsonWebKey | null)[]) : []).filter(
    (key): key is JsonWebKey => key?.kty === 'RSA' && (key.use ?? 'sig') === 'sig',
  );
  const entries = usable.map((key) => {
    const pem = createPublicKey({ key, format: 'jwk' }).export({ type: 'spki', format: 'pem' }).toString();
    return [String(key.kid), pem] as const;
  });
  const only = entries.length === 1 ? entries.map(([, pem]) => [NO_KEY_ID, pem] as const) : [];
  return { pems: Object.fromEntries([...entries, ...only]), maxAgeMs: MAX_AGE_MS };
}

/** Returns the claims of the person whom the access token stands for. It is empty if the provider does not tell. */
export async function fetchUserInfo(issuer: string, accessToken: string): Promise<Record<string, unknown>> {
  const { userinfo_endpoint: url } = await discover(issuer);
  if (url === undefined) return {};
  return fetchJson(trustedUrl(url, issuer, 'userinfo endpoint is'), {
    authorization: `Bearer ${accessToken}`,
  });
}

/** A customer may run the provider. Beyond its own origin, it can name only a host with a valid certificate for its name. */
function trustedUrl(text: unknown, issuer: string, what: string): URL {
  const url = URL.canParse(String(text)) ? new URL(String(text)) : undefined;
  const isPublic =
    url?.protocol === 'https:' && !isLoopback(url) && !isIP(url.hostname.replace(/[[\]]/g, ''));
  if (url && (url.origin === new URL(issuer).origin || (isPublic && !isLoopback(new URL(issuer)))))
    return url;
  throw new Error(
    `its ${what} at ${quote(String(text))}, which is neither its own origin nor an https host name`,
  );
}

async function fetchJson(url: URL, headers: Record<string, string> = {}): Promise<Record<string, unknown>> {
  const { status, body } = await send(url, { timeoutMs: TIMEOUT_MS, headers });
  if (headers.authorization && [400, 401, 403].includes(status)) return {};
  if (status !== 200) throw new Error(`${url.href} answered ${status}`);
  try {
    return { ...JSON.parse(body) };
  } catch {
    throw new Error(`${url.href} answered no JSON`);
  }
}
