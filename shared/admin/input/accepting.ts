// Built-in functions read their input without a schema, so they state its type for `rolegate/client` with these.
import type { Endpoint } from '../../http/admission/wrapper.ts';

/** The types of one kind of request, and of its answer. A body or a query that `Input` lacks cannot be sent. */
export type Exchange<Input, Result> = {
  body: 'body' extends keyof Input ? Input['body'] : undefined;
  query: 'query' extends keyof Input ? Input['query'] : undefined;
  result: Result;
};

/** The endpoint with the type of its input added. Its result stays as the handler returns it. */
export type Accepting<Declared extends Endpoint<{ result: unknown }>, Input> = Endpoint<
  Exchange<Input, NonNullable<Declared['types']>['result']>
>;

/** A list's query: its filters, which are text unless `Special` says otherwise, and the page. */
export type ListQuery<Filter extends string, Special = unknown> = {
  readonly [Name in Exclude<Filter, keyof Special> | 'after']?: string | undefined;
} & Special & { readonly limit?: number | undefined };
