// Starts an instance of an unprotected function, which has no policy, no keys and no database.
import type { HttpFunction } from '@google-cloud/functions-framework';
import type { Env } from '../../env.ts';
import { guardProcess } from '../admission/exchange.ts';
import { shieldRequests } from '../admission/shield.ts';
import type { OpenEndpoint } from '../admission/unprotected.ts';
import { basicsOf, readBasicSettings } from './settings.ts';

/** Returns the HTTP function. The function's bundle calls this as it loads. */
export function startOpenInstance(endpoint: OpenEndpoint, name: string, env: Env): HttpFunction {
  const basics = basicsOf(name, readBasicSettings(env));
  shieldRequests();
  guardProcess(basics.log);
  return endpoint.serve(basics);
}
