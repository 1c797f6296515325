// The entry of `rolegate/client`, which calls a project's functions from a browser or from Node.
import { ApiError } from './api-error.ts';
import { readAnswer } from './bodies.ts';
import type { CallArguments, CallOptions, CallResult, ParamsOf } from './calls.ts';
import { batchChecks, type Verdict } from './checks.ts';
import { entryOf, methodOf, pathOf, type Query, type RouteTable, type UrlParts } from './routes.ts';
import { type AnyCallOptions, type ClientOptions, send } from './send.ts';

export { ApiError } from './api-error.ts';
export { nextPage } from './bodies.ts';
export type { CallOptions, CallResult } from './calls.ts';
export type { Json } from './json.ts';
export { type ApiLocation, type RouteEntry, type Routes, type RouteTable, urlOf } from './routes.ts';
export type { ClientOptions, TokenSource } from './send.ts';

export interface CanOptions {
  /** Set this if the caller owns the resource, so that an `own` rule counts. */
  readonly isOwner?: boolean | undefined;
  /** `GET /users` and `GET /audit` are judged at their `scope`. */
  readonly query?: Query | undefined;
}

/** `json()` has the route's result type, which holds where the answer is `ok`. */
export interface ApiResponse<Result> extends Response {
  readonly json: () => Promise<Result>;
}

export interface Client<Table extends RouteTable = RouteTable> {
  /** Returns the parsed answer. It throws an `ApiError` for a refusal. */
  readonly call: <
    Route extends keyof Table & string,
    Given extends CallOptions<Table, Route> | undefined = undefined,
  >(
    route: Route,
    ...options: CallArguments<Table, NoInfer<Route>, Given>
  ) => Promise<CallResult<Table, Route, Given>>;
  /** Returns the `Response` whatever its status, for a download, a stream or a header. */
  readonly fetch: <
    Route extends keyof Table & string,
    Given extends CallOptions<Table, Route> | undefined = undefined,
  >(
    route: Route,
    ...options: CallArguments<Table, NoInfer<Route>, Given>
  ) => Promise<ApiResponse<CallResult<Table, Route, Given>>>;
  /** Tells whether the policy allows the caller that request. Calls that are made together become one request. */
  readonly can: <Route extends keyof Table & string>(
    route: Route,
    ...rest: undefined extends ParamsOf<Route>
      ? [params?: NoInfer<ParamsOf<Route>>, options?: CanOptions]
      : [params: NoInfer<ParamsOf<Route>>, options?: CanOptions]
  ) => Promise<boolean>;
}

/** Returns a client for the `routes` of a project's `dist/api.ts`. */
export function createClient<Table extends RouteTable>(client: ClientOptions<Table>): Client<Table> {
  // An unset variable would otherwise send the token to a path named "undefined".
  if (client.baseUrl === undefined) throw new TypeError('createClient needs a baseUrl.');
  const fetch = (route: string, options?: AnyCallOptions): Promise<Response> => send(client, route, options);
  const call = (route: string, options?: AnyCallOptions): Promise<unknown> =>
    fetch(route, options).then(readAnswer);
  const check = batchChecks(
    (checks) => call('POST /access/check', { body: { checks } }) as Promise<{ results: Verdict[] }>,
  );

  async function can(route: string, params?: UrlParts['params'], options: CanOptions = {}): Promise<boolean> {
    const { unprotected } = entryOf(client.routes, route);
    let path: string;
    try {
      path = pathOf(route, { params, query: options.query });
    } catch (error) {
      if (error instanceof ApiError) return false;
      throw error;
    }
    if (unprotected) return true;
    const { allowed, ifOwner } = await check({ method: methodOf(route), path });
    return allowed || Boolean(ifOwner && options.isOwner);
  }

  return { call, fetch, can } as Client<Table>;
}
