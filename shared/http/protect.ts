import type { HttpFunction, Request, Response } from '@google-cloud/functions-framework';
import {
  decodeSegments,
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
import { checkOptions, DEFAULT_BODY_LIMIT, type ProtectOptions } from './options.ts';
import { serveReserved } from './reload.ts';
import { logFailure, requestFields } from './request-log.ts';
import { notFound, requireMethod, sendJson, sendProblem, toHttpError } from './respond.ts';
import type { Services } from './services.ts';
import { unshield } from './shield.ts';

/** What Rolegate's own functions work with. No part of the public interface. */
export interface Internals {
  readonly services: Services;
  readonly identity: Identity;
  readonly standing: Standing;
  /** The path that Casbin allowed. */
  readonly path: string;
}

/** What it returns is sent as JSON, unless it has begun an answer through `res`. */
export type Handler<Text extends string = string> = (context: Context<Text>, internals: Internals) => unknown;

export interface Endpoint {
  readonly kind: 'endpoint';
  readonly route: Route;
  readonly options: ProtectOptions;
  /** The HTTP function, for one instance's services. */
  readonly serve: (services: Services) => HttpFunction;
}

/** Declares a function whose handler runs only for callers whom the policy allows on this route. */
export function protect<Text extends RouteText>(
  routeText: Text,
  handler: Handler<Text>,
  options: ProtectOptions = {},
): Endpoint {
  const route = parseRoute(routeText);
  if (typeof handler !== 'function') throw new Error('Call protect as protect(route, handler, options).');
  checkOptions(options);

  async function guard(req: Request, res: Response, services: Services): Promise<void> {
    const { settings, tokens, freshness } = services;
    let identity: Identity | undefined;
    let path: string | undefined;
    try {
      unshield(req);
      res.setHeader('Cache-Control', 'no-store');
      res.setHeader('X-Server', services.instanceName);
      const segments = decodeSegments(req.url);
      if (segments[0] === RESERVED_SEGMENT) return await serveReserved(segments, req, res, services);
      if (applyCors(req, res, settings.corsOrigins)) return;

      const match = matchRoute(route, segments);
      if (!match) throw notFound();
      requireMethod(req, res, route.method);
      path = match.path;

      // Each `recall` is the warm path: no I/O, and not even a turn of the event loop.
      identity = tokens.recall(req.headers.authorization) ?? (await tokens.verify(req.headers.authorization));
      if (identity.subjects[0] === settings.syncAccount) {
        throw new HttpError(403, 'forbidden', 'The sync account may only reload.');
      }
      const standing = freshness.recall(identity.subjects) ?? (await freshness.lookUp(identity.subjects));
      authorize(standing, route.method, path);

      const body = hasBody(req) ? await readBody(req, options.bodyLimit ?? DEFAULT_BODY_LIMIT) : undefined;
      const params = match.params as Params<Text>;
      const context = {
        params,
        query: queryOf(req.url),
        body,
        caller: callerOf(identity, standing),
        req,
        res,
      };
      let result = handler(context, { services, identity, standing, path });
      if (typeof (result as PromiseLike<unknown> | undefined)?.then === 'function') result = await result;
      // A stream that is piped to `res` has sent nothing yet, but listens for "unpipe".
      if (!res.headersSent && res.listenerCount('unpipe') === 0)
        sendJson(res, result === res ? undefined : result);

      if (settings.logLevel === 'debug') {
        const fields = {
          ...requestFields(req, services),
          path,
          email: identity.email,
          status: res.statusCode,
        };
        services.log('debug', 'Allowed', { ...fields, event: 'allowed' });
      }
    } catch (error) {
      const problem = toHttpError(error);
      logFailure(services, error, problem, { ...requestFields(req, services), path, email: identity?.email });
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
