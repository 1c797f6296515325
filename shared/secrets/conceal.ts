// Takes Rolegate's secrets out of a failed request and its error, before `onError` sends them to an error tracker.
import type { Request } from '@google-cloud/functions-framework';

/** A secret of any kind. It may be the bearer token, or a link's secret in the URL or the body. */
const SECRET = /rg[skl]_[\w-]{43}/g;

export function concealSecrets(req: Request, error: unknown): void {
  req.url = conceal(req.url);
  req.originalUrl = conceal(req.originalUrl);
  req.rawHeaders = req.rawHeaders.map(conceal);
  for (const [name, value] of Object.entries(req.headers))
    if (typeof value === 'string') req.headers[name] = conceal(value);
  if (req.rawBody?.toString('latin1').match(SECRET))
    Object.assign(req, { body: undefined, rawBody: undefined });
  for (const each of withCauses(error))
    for (const field of ['message', 'stack'] as const)
      if (each[field]?.match(SECRET)) Reflect.set(each, field, conceal(each[field]));
}

function withCauses(error: unknown, found: Set<Error> = new Set()): Set<Error> {
  if (!(error instanceof Error) || found.has(error)) return found;
  found.add(error);
  for (const cause of [error.cause, ...(error instanceof AggregateError ? error.errors : [])])
    withCauses(cause, found);
  return found;
}

export function conceal(text: string): string {
  return text.replace(SECRET, '[secret]');
}
