// The path of every request to a protected function, and the place to start reading this folder:
//
//   1. Answer a CORS preflight (cors.ts) or one of Rolegate's own routes (reserved.ts).
//   2. Match the route, and verify the bearer token.
//   3. Ask the policy. If there is a body, read it and ask again (admit.ts).
//   4. Validate the input, run the handler and send its result (../handler/handle.ts).
//
// exchange.ts handles the errors of all these steps.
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
import { after, type Maybe, outsideDomain } from '../maybe.ts';
import { logAllowed } from '../request-log.ts';
import { admit, admitWithBody } from './admit.ts';
import type { Caller, Context } from './context.ts';
import { applyCors } from './cors.ts';
import { requireRoute, serveSteps } from './exchange.ts';
import { serveReserved } from './reserved.ts';
import { type Admissible, JUDGE_AGAIN } from './still-allowed.ts';

export interface Endpoint<Types = unknown> {
  readonly kind: 'endpoint';
  readonly route: Route;
  readonly options: ProtectOptions<string, unknown, unknown>;
  /** Returns the HTTP function, given one instance's services. */
  readonly serve: (services: Services) => HttpFunction;
  /** This is never set. It carries the types of the function's body, query and result to `rolegate/client`. */
  readonly types?: Types;
}

/** Declares a protected function. Rolegate's own functions call this directly, and a project's go through `protect`. */
export function declareEndpoint<
  Text extends RouteText,
  Body = unknown,
  Query = URLSearchParams,
  Result = unknown,
>(
  routeText: Text,
  handler: (context: Context<Text, Body, Query>, internals: Internals) => Result,
  options: ProtectOptions<Text, Body, Query> = {},
  { admitsAnySignedInCaller = false } = {},
): Endpoint<{ body: unknown; query: unknown; result: Awaited<Result> }> {
  const route = parseRoute(routeText);
  const { owner } = options;

  // If the token and the grants are cached, a request runs through this synchronously, with no I/O.
  const serve = (services: Services): HttpFunction =>
    serveSteps(services, options, (req, res, record) => {
      const { settings, verifier } = services;
      if (applyCors(req, res, settings.corsOrigins)) return;
      const segments = withoutName(services.name, route, decodeSegments(req.url));
      if (segments[0] === RESERVED_SEGMENT) return serveReserved(segments, req, res, services);

      const { params, path } = requireRoute(route, segments, req, res);
      record.path = path;

      const { authorization } = req.headers;
      const identify = (): Maybe<Identity> =>
        verifier.cached(authorization) ?? outsideDomain(() => verifier.verify(authorization));
      return after(identify(), (identity) => {
        record.email = identity.email;
        refuseSyncAccount(identity, services);

        const query = queryOf(req.url);
        const ownerOf =
          owner && ((caller: Caller) => owner({ params: params as Params<Text>, query, caller }));
        const question = { method: route.method, path, query };
        const request = { identity, question, ownerOf, isOwner: false, admitsAnySignedInCaller };
        const admitted = hasBody(req)
          ? admitWithBody(request, services, async () => {
              const body = await readBody(req, options);
              // A session can be ended while its body arrives. An ID token cannot.
              if (identity.secretHash) await identify();
              return body;
            })
          : admit(request, services);

        return after(admitted, ({ caller, principal, body }) => {
          record.caller = caller;
          (req as Admissible)[JUDGE_AGAIN] = () =>
            after(identify(), () => admit({ ...request, isOwner: false }, services));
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
