// Gives the type that a handler's result has once it has been sent as JSON and parsed again.

/** JSON leaves such a field out, and writes null for such an item of a list. */
// biome-ignore lint/suspicious/noConfusingVoidType: A handler that returns nothing has this type.
type Omitted = undefined | void | symbol | ((...args: never) => unknown);

/** These have no fields of their own, so JSON writes `{}`. */
type Opaque = ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> | RegExp | Promise<unknown>;

/** The server sends these as they are. `pipe` marks a Node stream, and the framework's `res`. */
type Raw =
  | Response
  | Blob
  | FormData
  | ArrayBuffer
  | ArrayBufferView
  | ReadableStream
  | AsyncIterable<unknown>
  | { pipe: (...args: never) => unknown };

/** What `api.call` gives for a handler's return type. For bytes and streams, only the content type can tell. */
export type Answer<Result> = Result extends Raw ? unknown : Json<Result>;

/** The type of `JSON.parse(JSON.stringify(value))`. A bigint cannot be sent, and so is `never`. */
export type Json<Value> = unknown extends Value
  ? Value
  : Value extends { toJSON(...args: never): infer Replaced }
    ? Written<Replaced>
    : Written<Value>;

type Written<Value> = unknown extends Value
  ? Value
  : Value extends string | number | boolean | null
    ? Value
    : Value extends Omitted
      ? undefined
      : Value extends bigint
        ? never
        : Value extends readonly unknown[]
          ? List<Value>
          : Value extends Opaque
            ? Record<never, never>
            : Fields<Value>;

/** Only a tuple is mapped item by item. The other form is evaluated lazily, which a recursive type needs. */
type List<Items extends readonly unknown[]> = number extends Items['length']
  ? Item<Items[number]>[]
  : { -readonly [Index in keyof Items]: Item<Items[Index]> };

type Item<Value> = unknown extends Value ? Value : Value extends Omitted ? null : Json<Value>;

type Presence<Key, Value> = Key extends symbol
  ? 'never'
  : unknown extends Value
    ? 'always'
    : [Extract<Value, Omitted>] extends [never]
      ? 'always'
      : [NonNullable<Value>] extends [never]
        ? 'sometimes'
        : [Value] extends [Omitted]
          ? 'never'
          : 'sometimes';

/** A field that is always undefined stays as an optional one, so that it can still tell the members of a union apart. */
type Fields<Value> = Merged<
  {
    -readonly [Key in keyof Value as Presence<Key, Value[Key]> extends 'always' ? Key : never]: Json<
      Value[Key]
    >;
  } & {
    -readonly [Key in keyof Value as Presence<Key, Value[Key]> extends 'sometimes' ? Key : never]?: Json<
      Value[Key]
    >;
  }
>;

type Merged<Parts> = { [Key in keyof Parts]: Parts[Key] } & {};
