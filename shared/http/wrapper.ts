import type { HttpFunction } from '@google-cloud/functions-framework';
import {
  decodeSegments,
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
import { locate, serveSteps } from './exchange.ts';
import { handle } from './handle.ts';
import type { ProtectOptions } from './options.ts';
import { logAllowed } from './request-log.ts';
import { serveReserved } from './reserved.ts';
import type { Services } from './services.ts';

const OWNERSHIP_HOLDS_MS = 1000;

export interface Endpoint {
  readonly kind: 'endpoint';
  readonly route: Route;
  readonly options: ProtectOptions<string, unknown, unknown>;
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
export function declareEndpoint<Text extends RouteText, Body = unknown, Query = URLSearchParams>(
  routeText: Text,
  handler: (context: Context<Text, Body, Query>, internals: Internals) => unknown,
  options: ProtectOptions<Text, Body, Query> = {},
): Endpoint {
  const route = parseRoute(routeText);
  const { owner } = options;

  // A warm request does no I/O here, and takes not even a turn of the event loop.
  const serve = (services: Services): HttpFunction =>
    serveSteps(services, async (req, res, trail) => {
      const { settings, tokens, freshness } = services;
      if (applyCors(req, res, settings.corsOrigins)) return;
      const segments = decodeSegments(req.url);
      if (segments[0] === RESERVED_SEGMENT) return serveReserved(segments, req, res, services);

      const { params, path } = locate(route, segments, req, res);
      trail.path = path;

      const { authorization } = req.headers;
      const identity = tokens.recall(authorization) ?? (await tokens.verify(authorization));
      trail.email = identity.email;
      refuseSyncAccount(identity, services);

      const query = queryOf(req.url);
      const ownerOf = owner && ((caller: Caller) => owner({ params: params as Params<Text>, query, caller }));
      const visit = { identity, question: { method: route.method, path, query }, ownerOf, isOwner: false };
      let admitted = await admit(visit, freshness);

      let body: unknown;
      if (hasBody(req)) {
        const start = performance.now();
        body = await readBody(req, options);
        // The caller chooses how long that takes, and may have been revoked meanwhile, or have lost the thing.
        if (performance.now() - start > OWNERSHIP_HOLDS_MS) visit.isOwner = false;
        admitted = await admit(visit, freshness);
      }

      const { caller, standing } = admitted;
      await handle({ params, query, body, req, res }, options, (context) =>
        handler(Object.assign(context, { caller }) as Context<Text, Body, Query>, {
          services,
          identity,
          standing,
        }),
      );
      logAllowed(trail, res.statusCode);
    });

  return { kind: 'endpoint', route, options, serve };
}

function refuseSyncAccount({ subjects }: Identity, { settings }: Services): void {
  if (subjects[0] === settings.syncAccount) {
    throw new HttpError(403, 'forbidden', 'The sync account may only reload.');
  }
}
