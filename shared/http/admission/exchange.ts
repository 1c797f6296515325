// Does what every request needs, whether its function is protected or not: it sets the common headers, matches the
// route, and turns errors into answers and log lines.
import type { HttpFunction, Request, Response } from '@google-cloud/functions-framework';
import { type Match, matchRoute, type Route } from '../../access/route.ts';
import { messageOf } from '../../errors.ts';
import type { Log } from '../../log.ts';
import { releaseBodyMemory } from '../handler/body-memory.ts';
import type { FunctionOptions } from '../handler/options.ts';
import type { Basics } from '../instance/settings.ts';
import type { Maybe } from '../maybe.ts';
import { logFailure, type RequestRecord } from '../request-log.ts';
import { notFound, requireMethod, sendProblem, toHttpError } from '../respond.ts';
import { unshield } from './shield.ts';

/** The framework's own exit code for an error that nothing caught. */
const CRASH_EXIT_CODE = 16;

/** Limits how long a slow `onError` can delay the answer. */
const ON_ERROR_TIMEOUT_MS = 2000;

/** The response to the most recent request. It gets a 500 if the process crashes. */
let latestResponse: Response | undefined;

/** Runs `steps` for each request, and turns whatever goes wrong into a problem document and a log line. */
export function serveSteps(
  services: Basics,
  { onError }: Pick<FunctionOptions, 'onError'>,
  steps: (req: Request, res: Response, record: RequestRecord) => Maybe<void>,
): HttpFunction {
  return (req, res) => {
    const record: RequestRecord = { req, services };
    const fail = (error: unknown, problem = toHttpError(error)): void => {
      logFailure(record, error, problem);
      if (record.isReported) return;
      if (!onError || problem.status !== 500) {
        sendProblem(res, problem);
        return;
      }
      record.isReported = true;
      // The answer is now a 500, so the handler's later writes are ignored. Sending waits for `onError`, because the
      // instance may sleep once it has answered.
      const { setHeader, writeHead, write, end } = res;
      Object.assign(res, { setHeader: () => res, writeHead: () => res, write: () => true, end: () => res });
      services.concealSecrets?.(req, error);
      void report(record, () => onError(error, { req, caller: record.caller })).then(() =>
        sendProblem(Object.assign(res, { setHeader, writeHead, write, end }), problem),
      );
    };
    // The framework gives each request a `node:domain`, which receives errors from the handler's timers, streams and
    // unawaited promises. The framework's listener would log them unmasked, passwords included. A timer or a socket
    // that requests share stays in the first request's domain, so such an error's message never goes to a caller.
    (process as { domain?: NodeJS.EventEmitter }).domain
      ?.removeAllListeners('error')
      .on('error', (error) => fail(error, toHttpError(undefined)));
    latestResponse = res;
    unshield(req);
    res.setHeader('Cache-Control', 'no-store');
    res.setHeader('X-Server', services.instanceName);
    try {
      steps(req, res, record)
        ?.catch((error) => fail(error))
        .finally(() => releaseBodyMemory(req));
    } catch (error) {
      fail(error);
    }
  };
}

/** Calls `onError`, and waits until it ends or times out. If `onError` itself fails, that is only logged. */
function report(record: RequestRecord, onError: () => unknown): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, ON_ERROR_TIMEOUT_MS).unref();
    (async () => onError())()
      .catch((error) => logFailure(record, error, toHttpError(undefined)))
      .then(() => resolve());
  });
}

/**
 * Ends the instance on an error outside any request, as the framework would, but logs the error with secrets masked.
 */
export function guardProcess(log: Log): void {
  const crash = (error: unknown): void => {
    log('error', messageOf(error), {
      event: 'error',
      stack_trace: error instanceof Error ? error.stack : undefined,
    });
    if (latestResponse) sendProblem(latestResponse, toHttpError(undefined));
    process.exit(CRASH_EXIT_CODE);
  };
  process.prependListener('uncaughtException', crash).prependListener('unhandledRejection', crash);
}

/** Returns the route's match. Throws a 404 for another path, and a 405 for another method. */
export function requireRoute(route: Route, segments: readonly string[], req: Request, res: Response): Match {
  const match = matchRoute(route, segments);
  if (!match) throw notFound();
  requireMethod(req, res, route.method);
  return match;
}
