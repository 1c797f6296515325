import type { Request, Response } from '@google-cloud/functions-framework';
import { HttpError } from '../errors.ts';
import { hasBody, readBody } from './body.ts';
import { requestFields } from './request-log.ts';
import { notFound, requireMethod, sendJson } from './respond.ts';
import type { Services } from './services.ts';

/** Serves `/_rolegate/…`. The body is a hint at most: all that the instance learns comes from Postgres. */
export async function serveReserved(
  segments: readonly string[],
  req: Request,
  res: Response,
  services: Services,
): Promise<void> {
  const { syncAccount } = services.settings;
  if (segments.length !== 2 || segments[1] !== 'reload' || syncAccount === undefined) throw notFound();
  requireMethod(req, res, 'POST');
  const { authorization } = req.headers;
  const { subjects } =
    services.syncTokens.recall(authorization) ?? (await services.syncTokens.verify(authorization));
  if (subjects[0] !== syncAccount) throw new HttpError(403, 'forbidden', 'Only the sync account may reload.');

  const { revision, revisionId } = Object(hasBody(req) ? await readBody(req, 1024, 5000) : undefined);
  const outcome = await services.freshness.catchUp(
    Number.isSafeInteger(revision) ? { revision, revisionId } : undefined,
  );
  services.log('debug', 'Reloaded', { ...requestFields(req, services), event: 'reload', ...outcome });
  sendJson(res, outcome);
}
