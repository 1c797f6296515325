// Reads policy-sync's settings: which functions to call, and how to get the ID token that their reload routes require.
import { setTimeout } from 'node:timers/promises';
import { Compute } from 'google-auth-library';
import { RESERVED_SEGMENT } from '../access/route.ts';
import { send } from '../client.ts';
import * as read from '../env.ts';
import { quote } from '../errors.ts';
import { createLog } from '../log.ts';
import type { ReloadRound } from './reload-round.ts';

/** This keeps a token source that does not answer from holding up a round. */
const TOKEN_TIMEOUT_MS = 5000;

/** Throws an error with the remedy where a setting is missing or unsafe. */
export function readSyncSettings(env: read.Env): ReloadRound {
  const reloadUrls = read.list(env, 'ROLEGATE_RELOAD_URLS').map(toReloadUrl);
  if (reloadUrls.length === 0) {
    throw new Error("ROLEGATE_RELOAD_URLS is not set. List the protected functions' URLs, with commas.");
  }
  return { reloadUrls, token: tokenSource(env), log: createLog(read.logLevel(env)) };
}

function toReloadUrl(value: string): URL {
  const url = read.parseHttpUrl(value);
  if (!url || (url.protocol === 'http:' && !read.isLoopback(url))) {
    throw new Error(`ROLEGATE_RELOAD_URLS holds ${quote(value)}. Each must be an https URL, or on loopback.`);
  }
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${RESERVED_SEGMENT}/reload`;
  return url;
}

/** Google's metadata server caches and renews the token, so each round simply asks again. */
function tokenSource(env: read.Env): () => Promise<string> {
  const audience = read.syncAudience(env);
  const issuer = read.localUrl(env, 'ROLEGATE_TOKEN_URL');
  if (!issuer) {
    // On Google Cloud, google-auth-library would wait for the metadata server without a time limit.
    const giveUp = (): Promise<never> =>
      setTimeout(TOKEN_TIMEOUT_MS).then(() =>
        Promise.reject(new Error('the metadata server did not answer')),
      );
    return () => Promise.race([new Compute().fetchIdToken(audience), giveUp()]);
  }

  const email = read.text(env, 'ROLEGATE_SYNC_ACCOUNT');
  if (!email) throw new Error('ROLEGATE_TOKEN_URL needs ROLEGATE_SYNC_ACCOUNT, the address to ask for.');
  return async () => {
    const { status, body } = await send(issuer, { timeoutMs: TOKEN_TIMEOUT_MS, json: { email, audience } });
    if (status !== 200) throw new Error(`the local issuer answered ${status}`);
    return JSON.parse(body).token;
  };
}
