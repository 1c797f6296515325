import type { RouteText } from '../access/route.ts';
import type { Context } from './context.ts';
import { checkOptions, type ProtectOptions } from './options.ts';
import { declareEndpoint, type Endpoint } from './wrapper.ts';

/** A `Response`, bytes or a stream that it returns is sent as it is, and anything else as JSON. It may also answer through `res`. */
export type Handler<Text extends string = string, Body = unknown, Query = URLSearchParams> = (
  context: Context<Text, Body, Query>,
) => unknown;

/** Declares a function whose handler runs only for callers whom the policy allows on this route. */
export function protect<Text extends RouteText, Body = unknown, Query = URLSearchParams>(
  route: Text,
  handler: Handler<Text, NoInfer<Body>, NoInfer<Query>>,
  options: ProtectOptions<NoInfer<Text>, Body, Query> = {},
): Endpoint {
  checkOptions('protect', handler, options);
  return declareEndpoint(route, (context) => handler(context), options);
}
