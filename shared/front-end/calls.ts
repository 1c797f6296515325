// Derives the options and the result of each call from the type of the function that serves its route.
import type { Answer } from './json.ts';
import type { Query, RouteTable } from './routes.ts';
import type { RequestOptions } from './send.ts';

/** The types of a call, as `Endpoint` carries them. A body or a query without a schema is `unknown`. */
interface CallTypes {
  readonly body: unknown;
  readonly query: unknown;
  readonly result: unknown;
}

/** This is a union where a built-in function gives different answers to different requests. */
type TypesOf<Table extends RouteTable, Route extends keyof Table> =
  NonNullable<Table[Route]['declared']> extends { readonly types?: infer Types }
    ? Types extends CallTypes
      ? Types
      : CallTypes
    : CallTypes;

type ParamNames<Route> = Route extends `${string}/:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Name | ParamNames<`/${Tail}`>
    : Rest
  : never;

/** The parameters of a route. It is undefined for a route that has none. */
export type ParamsOf<Route> = string extends Route
  ? Readonly<Record<string, string | number>> | undefined
  : [ParamNames<Route>] extends [never]
    ? Readonly<Record<string, never>> | undefined
    : { readonly [Name in ParamNames<Route>]: string | number };

type Empty = Record<never, never>;

type QueryOf<Input> = unknown extends Input
  ? Query | undefined
  : Empty extends Input
    ? Input | undefined
    : Input;

/** A schema also checks a form, whose fields the compiler cannot see. */
type BodyOf<Route, Input> = Route extends `GET ${string}` ? undefined : Input | FormData;

/** An option may be left out if it may be undefined. */
type Option<Name extends string, Value> = undefined extends Value
  ? { readonly [Key in Name]?: Value }
  : { readonly [Key in Name]: Value };

type OptionsFor<Route, Types> = Types extends CallTypes
  ? Option<'params', ParamsOf<Route>> &
      Option<'query', QueryOf<Types['query']>> &
      Option<'body', BodyOf<Route, Types['body']>> &
      RequestOptions
  : never;

/** The options of a call to a route. */
export type CallOptions<Table extends RouteTable, Route extends keyof Table> = OptionsFor<
  Route,
  TypesOf<Table, Route>
>;

type AnswerTo<Route, Types, Given> = Types extends CallTypes
  ? Given extends OptionsFor<Route, Types>
    ? Answer<Types['result']>
    : never
  : never;

/** What a call to a route gives. Where that depends on the request, `Given` is the type of the call's options. */
export type CallResult<
  Table extends RouteTable,
  Route extends keyof Table,
  Given = CallOptions<Table, Route>,
> =
  true extends IsUnion<TypesOf<Table, Route>>
    ? AnswerTo<Route, TypesOf<Table, Route>, Given extends undefined ? Empty : Given>
    : Answer<TypesOf<Table, Route>['result']>;

type IsUnion<Type, Whole = Type> = Type extends unknown ? ([Whole] extends [Type] ? false : true) : never;

type KeysOf<Union> = Union extends unknown ? keyof Union : never;

/** The compiler reports no misspelt field in an argument whose type it infers, so this refuses the unknown names. */
type Checked<Given, Types extends CallTypes> = Given &
  NoInfer<{
    readonly [Part in keyof Given]: Part extends 'body' | 'query'
      ? { readonly [Name in Exclude<keyof Given[Part], KeysOf<Types[Part]>>]: never } | undefined
      : unknown;
  }>;

/** The arguments after the route. Their type is inferred as `Given` only where it chooses the answer. */
export type CallArguments<Table extends RouteTable, Route extends keyof Table, Given> =
  true extends IsUnion<TypesOf<Table, Route>>
    ? Empty extends CallOptions<Table, Route>
      ? [options?: Checked<Given, TypesOf<Table, Route>>]
      : [options: Checked<Given, TypesOf<Table, Route>>]
    : Empty extends CallOptions<Table, Route>
      ? [options?: CallOptions<Table, Route>]
      : [options: CallOptions<Table, Route>];
