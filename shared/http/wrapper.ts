import type { HttpFunction, Request, Response } from '@google-cloud/functions-framework';
import {
  decodeSegments,
  type Match,
  matchRoute,
  type Params,
  parseRoute,
  queryOf,
  RESERVED_SEGMENT,
  type Route,
  type RouteText,
} from '../access/route.ts';
import type { Standing } from '../access/standing.ts';
import { HttpError } from '../errors.ts';
import type { Identity } from '../identity/tokens.ts';
import { admit } from './admit.ts';
import { hasBody, readBody } from './body.ts';
import type { Caller, Context } from './context.ts';
import { applyCors } from './cors.ts';
import { checkOptions, DEFAULT_BODY_LIMIT, DEFAULT_TIMEOUT_SECONDS, type ProtectOptions } from './options.ts';
import { logAllowed, logFailure, type Trail } from './request-log.ts';
import { serveReserved } from './reserved.ts';
import { notFound, requireMethod, sendProblem, sendResult, toHttpError } from './respond.ts';
import type { Services } from './services.ts';
import { unshield } from './shield.ts';

const OWNERSHIP_HOLDS_MS = 1000;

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
  options: ProtectOptions<Text> = {},
): Endpoint {
  const route = parseRoute(routeText);
  checkOptions(options);
  const { owner, bodyLimit = DEFAULT_BODY_LIMIT, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = options;

  // A warm request does no I/O here, and takes not even a turn of the event loop.
  async function guard(req: Request, res: Response, services: Services): Promise<void> {
    const { settings, tokens, freshness } = services;
    const trail: Trail = { req, services };
    try {
      begin(req, res, services);
      const segments = decodeSegments(req.url);
      if (segments[0] === RESERVED_SEGMENT) return await serveReserved(segments, req, res, services);
      if (applyCors(req, res, settings.corsOrigins)) return;

      const { params, path } = locate(route, segments, req, res) as Match & { params: Params<Text> };
      trail.path = path;

      const { authorization } = req.headers;
      const identity = tokens.recall(authorization) ?? (await tokens.verify(authorization));
      trail.email = identity.email;
      refuseSyncAccount(identity, services);

      const query = queryOf(req.url);
      const ownerOf = owner && ((caller: Caller) => owner({ params, query, caller }));
      const visit = { identity, question: { method: route.method, path, query }, ownerOf, isOwner: false };
      let admitted = await admit(visit, freshness);

      let body: unknown;
      if (hasBody(req)) {
        const start = performance.now();
        body = await readBody(req, bodyLimit, (timeoutSeconds * 1000) / 2);
        // The caller chooses how long that takes, and may have been revoked meanwhile, or have lost the thing.
        if (performance.now() - start > OWNERSHIP_HOLDS_MS) visit.isOwner = false;
        admitted = await admit(visit, freshness);
      }

      const { caller, standing } = admitted;
      const result = handler({ params, query, body, caller, req, res }, { services, identity, standing });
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
