// Defines `unprotected`, with which a project declares a function that requires no sign-in.
import type { HttpFunction } from '@google-cloud/functions-framework';
import {
  decodeSegments,
  parseRoute,
  queryOf,
  RESERVED_SEGMENT,
  type Route,
  type RouteText,
  withoutName,
} from '../../access/route.ts';
import { hasBody, readBody } from '../handler/body.ts';
import { handle } from '../handler/handle.ts';
import { checkOptions, type FunctionOptions } from '../handler/options.ts';
import type { InputOf } from '../handler/schema.ts';
import type { Basics } from '../instance/settings.ts';
import { logAllowed } from '../request-log.ts';
import { notFound } from '../respond.ts';
import type { OpenContext } from './context.ts';
import { applyCors } from './cors.ts';
import { requireRoute, serveSteps } from './exchange.ts';

export interface OpenEndpoint<Types = unknown> {
  readonly kind: 'unprotected';
  readonly route: Route;
  readonly options: FunctionOptions<unknown, unknown>;
  readonly serve: (basics: Basics) => HttpFunction;
  /** This is never set. It carries types to `rolegate/client`, as that of `Endpoint` does. */
  readonly types?: Types;
}

/**
 * Declares a function that anyone on the internet may call without a token, such as a health check or a webhook that
 * verifies its own signature.
 */
export function unprotected<
  Text extends RouteText,
  Body = unknown,
  Query = URLSearchParams,
  Result = unknown,
  BodySchema = unknown,
  QuerySchema = unknown,
>(
  routeText: Text,
  handler: (context: OpenContext<Text, NoInfer<Body>, NoInfer<Query>>) => Result,
  options: FunctionOptions<Body, Query> & { readonly body?: BodySchema; readonly query?: QuerySchema } = {},
): OpenEndpoint<{ body: InputOf<BodySchema>; query: InputOf<QuerySchema>; result: Awaited<Result> }> {
  const route = parseRoute(routeText);
  checkOptions('unprotected', handler, options);
  const serve = (basics: Basics): HttpFunction =>
    serveSteps(basics, options, async (req, res, record) => {
      if (applyCors(req, res, basics.settings.corsOrigins)) return;
      const segments = withoutName(basics.name, route, decodeSegments(req.url));
      if (segments[0] === RESERVED_SEGMENT) throw notFound();
      const { params } = requireRoute(route, segments, req, res);
      // A webhook's parameter may be its secret, so the log gets the route as it is declared.
      record.path = route.path;
      const body = hasBody(req) ? await readBody(req, options) : undefined;
      await handle(
        { params, query: queryOf(req.url), body, req, res },
        undefined,
        options,
        handler as (context: unknown) => unknown,
      );
      logAllowed(record, res.statusCode);
    });
  return { kind: 'unprotected', route, options, serve };
}
