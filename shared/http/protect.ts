import type { RouteText } from '../access/route.ts';
import type { Context } from './context.ts';
import type { ProtectOptions } from './options.ts';
import { declareEndpoint, type Endpoint } from './wrapper.ts';

/** What it returns is sent as JSON, unless it has begun an answer through `res`. */
export type Handler<Text extends string = string> = (context: Context<Text>) => unknown;

/** Declares a function whose handler runs only for callers whom the policy allows on this route. */
export function protect<Text extends RouteText>(
  route: Text,
  handler: Handler<Text>,
  options: ProtectOptions<NoInfer<Text>> = {},
): Endpoint {
  if (typeof handler !== 'function') throw new Error('Call protect as protect(route, handler, options).');
  return declareEndpoint(route, (context) => handler(context), options);
}
