import type { HttpFunction, Request, Response } from '@google-cloud/functions-framework';
import {
  decodeSegments,
  type Match,
  matchRoute,
  type Params,
  parseRoute,
  RESERVED_SEGMENT,
  type Route,
  type RouteText,
} from '../access/route.ts';
import { authorize, type Standing } from '../access/standing.ts';
import { HttpError } from '../errors.ts';
import type { Identity } from '../identity/tokens.ts';
import { hasBody, readBody } from './body.ts';
import { type Context, callerOf, queryOf } from './context.ts';
import { applyCors } from './cors.ts';
import { checkOptions, DEFAULT_BODY_LIMIT, DEFAULT_TIMEOUT_SECONDS, type ProtectOptions } from './options.ts';
import { serveReserved } from './reload.ts';
import { logAllowed, logFailure, type Trail } from './request-log.ts';
import { notFound, requireMethod, sendProblem, sendResult, toHttpError } from './respond.ts';
import type { Services } from './services.ts';
import { unshield } from './shield.ts';

export interface Endpoint {
  readonly kind: 'endpoint';
  readonly route: Route;
  readonly options: ProtectOptions;
  /** The HTTP function, for one instance's services. */
  readonly serve: (services: Services) => HttpFunction;
}

/** What Rolegate's own functions work with. It holds the database's URL and caches that all requests share. */
export interface Internals {
  readonly services: Services;
  readonly identity: Identity;
  readonly standing: Standing;
}

/** The private entry, for Rolegate's own functions. A project's come through `protect`. */
export function declareEndpoint<Text extends RouteText>(
  routeText: Text,
  handler: (context: Context<Text>, internals: Internals) => unknown,
  options: ProtectOptions = {},
): Endpoint {
  const route = parseRoute(routeText);
  checkOptions(options);
  const { bodyLimit = DEFAULT_BODY_LIMIT, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = options;

  // Each `recall` is the warm path: no I/O, and not even a turn of the event loop.
  async function guard(req: Request, res: Response, services: Services): Promise<void> {
    const { settings, tokens, freshness } = services;
    const trail: Trail = { req, services };
    try {
      begin(req, res, services);
      const segments = decodeSegments(req.url);
      if (segments[0] === RESERVED_SEGMENT) return await serveReserved(segments, req, res, services);
      if (applyCors(req, res, settings.corsOrigins)) return;

      const { params, path } = locate(route, segments, req, res);
      trail.path = path;

      const { authorization } = req.headers;
      const identity = tokens.recall(authorization) ?? (await tokens.verify(authorization));
      trail.email = identity.email;
      refuseSyncAccount(identity, services);

      let standing = freshness.recall(identity.subjects) ?? (await freshness.lookUp(identity.subjects));
      authorize(standing, route.method, path);

      let body: unknown;
      if (hasBody(req)) {
        body = await readBody(req, bodyLimit, (timeoutSeconds * 1000) / 2);
        // The caller chooses how long that takes, and may have been revoked meanwhile.
        standing = freshness.recall(identity.subjects) ?? (await freshness.lookUp(identity.subjects));
        authorize(standing, route.method, path);
      }

      const caller = callerOf(identity, standing);
      const context = { params: params as Params<Text>, query: queryOf(req.url), body, caller, req, res };
      const result = handler(context, { services, identity, standing });
      sendResult(res, isThenable(result) ? await result : result);
      logAllowed(trail, res.statusCode);
    } catch (error) {
      const problem = toHttpError(error);
      logFailure(trail, error, problem);
      sendProblem(res, problem);
    }
  }

  return {
    kind: 'endpoint',
    route,
    options,
    serve: (services) => (req, res) => void guard(req, res, services),
  };
}

function begin(req: Request, res: Response, { instanceName }: Services): void {
  unshield(req);
  res.setHeader('Cache-Control', 'no-store');
  res.setHeader('X-Server', instanceName);
}

function locate(route: Route, segments: readonly string[], req: Request, res: Response): Match {
  const match = matchRoute(route, segments);
  if (!match) throw notFound();
  requireMethod(req, res, route.method);
  return match;
}

function refuseSyncAccount({ subjects }: Identity, { settings }: Services): void {
  if (subjects[0] === settings.syncAccount) {
    throw new HttpError(403, 'forbidden', 'The sync account may only reload.');
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}
