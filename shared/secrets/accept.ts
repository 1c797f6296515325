// Makes an instance accept Rolegate's secrets beside ID tokens. The build passes `acceptSecrets` to `startInstance` only
// in a project that uses them.
import type { IncomingMessage } from 'node:http';
import { systemClock } from '../clock.ts';
import type { Sources } from '../http/instance/services.ts';
import { redact } from '../log.ts';
import { SecretCache } from './cache.ts';
import { secretIn } from './secret.ts';
import { holderOf, SecretVerifier } from './verifier.ts';

export function acceptSecrets(sources: Sources): Sources {
  const cache = new SecretCache(holderOf, systemClock);
  return {
    ...sources,
    snapshots: cache.attachTo(sources.snapshots),
    verifier: (tokens, rules, freshness) => new SecretVerifier(tokens, rules, cache, freshness),
    concealSecret,
  };
}

/** Takes the caller's secret out of a failed request and its error, before `onError` sends them to an error tracker. */
function concealSecret(req: IncomingMessage, error: unknown): void {
  const secret = secretIn(req.headers.authorization);
  if (secret === undefined) return;
  const conceal = (text: string): string => text.replaceAll(secret, redact(secret));
  req.headers.authorization = conceal(req.headers.authorization ?? '');
  req.rawHeaders = req.rawHeaders.map(conceal);
  for (const each of withCauses(error))
    for (const field of ['message', 'stack'] as const)
      if (each[field]?.includes(secret)) Reflect.set(each, field, conceal(each[field]));
}

function withCauses(error: unknown, found: Set<Error> = new Set()): Set<Error> {
  if (!(error instanceof Error) || found.has(error)) return found;
  found.add(error);
  for (const cause of [error.cause, ...(error instanceof AggregateError ? error.errors : [])])
    withCauses(cause, found);
  return found;
}
