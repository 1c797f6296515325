// Defines `protect`, with which a project declares a function that requires sign-in. wrapper.ts does the work.
import type { RouteText } from '../../access/route.ts';
import type { Access, Manages } from '../handler/manages.ts';
import { checkOptions, type ProtectOptions } from '../handler/options.ts';
import type { InputOf } from '../handler/schema.ts';
import type { Context } from './context.ts';
import { declareEndpoint, type Endpoint } from './wrapper.ts';

/**
 * A handler may return a `Response`, bytes or a stream, which is sent as it is. Any other value is sent as JSON. The
 * handler may also answer through `res`.
 */
export type Handler<Text extends string = string, Body = unknown, Query = URLSearchParams> = (
  context: Context<Text, Body, Query>,
) => unknown;

type AccessIn<Text extends string, Declared> = Declared extends Manages
  ? { readonly access: Access<Text, Declared> }
  : unknown;

/**
 * Declares a function whose handler runs only for callers whom the policy allows on this route. With the option
 * `manages`, the handler also gets `access`.
 */
export function protect<
  Text extends RouteText,
  Body = unknown,
  Query = URLSearchParams,
  const Declared extends Manages | undefined = undefined,
  Result = unknown,
  BodySchema = unknown,
  QuerySchema = unknown,
>(
  route: Text,
  handler: (
    context: Context<Text, NoInfer<Body>, NoInfer<Query>> & AccessIn<Text, NoInfer<Declared>>,
  ) => Result,
  options: ProtectOptions<NoInfer<Text>, Body, Query> & {
    readonly manages?: Declared;
    readonly body?: BodySchema;
    readonly query?: QuerySchema;
  } = {},
): Endpoint<{ body: InputOf<BodySchema>; query: InputOf<QuerySchema>; result: Awaited<Result> }> {
  checkOptions('protect', handler, options);
  const run = handler as (context: object) => unknown;
  return declareEndpoint(
    route,
    (context, internals) => internals.services.manage?.(run, context as Context, internals) ?? run(context),
    options,
  ) as Endpoint<never>;
}
