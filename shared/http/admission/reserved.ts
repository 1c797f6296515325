// Serves the two routes that every protected function has: `/_rolegate/health` and `/_rolegate/reload`.
import type { Request, Response } from '@google-cloud/functions-framework';
import { DIGEST_HEADER, digestOf } from '../../access/digest.ts';
import { HttpError } from '../../errors.ts';
import { NOBODY } from '../../identity/subject.ts';
import { hasBody, readBody } from '../handler/body.ts';
import type { Services } from '../instance/services.ts';
import { requestFields } from '../request-log.ts';
import { notFound, requireMethod, sendJson } from '../respond.ts';

const ROUTES = new Map([
  ['health', serveHealth],
  ['reload', serveReload],
]);

/** Serves `/_rolegate/…`. */
export async function serveReserved(
  segments: readonly string[],
  req: Request,
  res: Response,
  services: Services,
): Promise<void> {
  const serve = segments.length === 2 && ROUTES.get(segments[1] ?? '');
  if (!serve) throw notFound();
  await serve(req, res, services);
}

/**
 * Reports whether the instance can make access decisions. It uses the cached keys and the lease just as a caller's
 * request does, and so costs no more.
 */
async function serveHealth(
  req: Request,
  res: Response,
  { keys, freshness, policyFile }: Services,
): Promise<void> {
  requireMethod(req, res, 'GET');
  res.setHeader(DIGEST_HEADER, digestOf(policyFile));
  await keys.require();
  await freshness.lookUp(NOBODY);
  sendJson(res, { status: 'ok' });
}

/**
 * Makes the instance catch up with a change. The body is only a hint: all that the instance learns comes from Postgres.
 */
async function serveReload(req: Request, res: Response, services: Services): Promise<void> {
  const { syncAccount } = services.settings;
  if (syncAccount === undefined) throw notFound();
  requireMethod(req, res, 'POST');
  const { authorization } = req.headers;
  const { person } =
    services.syncTokens.cached(authorization) ?? (await services.syncTokens.verify(authorization));
  if (person.address !== syncAccount)
    throw new HttpError(403, 'forbidden', 'Only the sync account may reload.');

  const { revision, revisionId } = Object(
    hasBody(req) ? await readBody(req, { bodyLimit: 1024, timeoutSeconds: 10 }) : undefined,
  );
  const outcome = await services.freshness.catchUp(
    Number.isSafeInteger(revision) ? { revision, revisionId } : undefined,
  );
  // A push of a change wakes an instance of every function. An instance without callers closes its connection now,
  // because it cannot do so once it sleeps.
  if (!services.freshness.isInUse) await services.hangUp?.();
  services.log('debug', 'Reloaded', { ...requestFields(req, services), event: 'reload', ...outcome });
  sendJson(res, outcome);
}
