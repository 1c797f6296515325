import type { HttpFunction } from '@google-cloud/functions-framework';
import {
  decodeSegments,
  type Params,
  parseRoute,
  queryOf,
  RESERVED_SEGMENT,
  type Route,
  type RouteText,
  withoutName,
} from '../../access/route.ts';
import { HttpError } from '../../errors.ts';
import type { Identity } from '../../identity/tokens.ts';
import { hasBody, readBody } from '../handler/body.ts';
import { handle } from '../handler/handle.ts';
import type { ProtectOptions } from '../handler/options.ts';
import type { Internals, Services } from '../instance/services.ts';
import { after, outsideDomain } from '../maybe.ts';
import { logAllowed } from '../request-log.ts';
import { admit, admitWithBody } from './admit.ts';
import type { Caller, Context } from './context.ts';
import { applyCors } from './cors.ts';
import { requireRoute, serveSteps } from './exchange.ts';
import { serveReserved } from './reserved.ts';

export interface Endpoint {
  readonly kind: 'endpoint';
  readonly route: Route;
  readonly options: ProtectOptions<string, unknown, unknown>;
  /** The HTTP function, for one instance's services. */
  readonly serve: (services: Services) => HttpFunction;
}

/** The private entry, for Rolegate's own functions. A project's come through `protect`. */
export function declareEndpoint<Text extends RouteText, Body = unknown, Query = URLSearchParams>(
  routeText: Text,
  handler: (context: Context<Text, Body, Query>, internals: Internals) => unknown,
  options: ProtectOptions<Text, Body, Query> = {},
  { admitsAnySignedInCaller = false } = {},
): Endpoint {
  const route = parseRoute(routeText);
  const { owner } = options;

  // A warm request runs through this at once, with no I/O.
  const serve = (services: Services): HttpFunction =>
    serveSteps(services, options, (req, res, record) => {
      const { settings, tokens } = services;
      if (applyCors(req, res, settings.corsOrigins)) return;
      const segments = withoutName(services.name, route, decodeSegments(req.url));
      if (segments[0] === RESERVED_SEGMENT) return serveReserved(segments, req, res, services);

      const { params, path } = requireRoute(route, segments, req, res);
      record.path = path;

      const { authorization } = req.headers;
      const verified = tokens.cached(authorization) ?? outsideDomain(() => tokens.verify(authorization));
      return after(verified, (identity) => {
        record.email = identity.email;
        refuseSyncAccount(identity, services);

        const query = queryOf(req.url);
        const ownerOf =
          owner && ((caller: Caller) => owner({ params: params as Params<Text>, query, caller }));
        const question = { method: route.method, path, query };
        const request = { identity, question, ownerOf, isOwner: false, admitsAnySignedInCaller };
        const admitted = hasBody(req)
          ? admitWithBody(request, services, () => readBody(req, options))
          : admit(request, services);

        return after(admitted, ({ caller, principal, body }) => {
          record.caller = caller;
          const handled = handle({ params, query, body, req, res }, caller, options, (context) =>
            handler(context as Context<Text, Body, Query>, { services, identity, principal, question }),
          );
          return after(handled, () => logAllowed(record, res.statusCode));
        });
      });
    });

  return { kind: 'endpoint', route, options, serve };
}

function refuseSyncAccount({ person }: Identity, { settings }: Services): void {
  if (person.address === settings.syncAccount) {
    throw new HttpError(403, 'forbidden', 'The sync account may only reload.');
  }
}
