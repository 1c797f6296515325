// Defines the options of `protect` and `unprotected`, and checks them when a function is declared.
import type { Request } from '@google-cloud/functions-framework';
import type { Caller, Context } from '../admission/context.ts';
import { isSchema, type Schema } from './schema.ts';

/** Keeps one caller's body from taking much of an instance's memory. */
export const DEFAULT_BODY_LIMIT = 1024 * 1024;
/** This leaves a role change enough time to queue for the lock and then wait out the longest lease. */
export const DEFAULT_TIMEOUT_SECONDS = 60;

export interface FunctionOptions<Body = unknown, Query = URLSearchParams> {
  /** Checks the body, and gives the handler the schema's output. A form is an object of its fields and files. */
  readonly body?: Schema<Body>;
  /** Checks the query in the same way. The schema gets an object of strings, with a list for a repeated name. */
  readonly query?: Schema<Query>;
  /** Describes the answer for OpenAPI only. Answers are not checked against it. */
  readonly response?: Schema;
  /** The status of an answer, unless the handler sets another. Default: 200. */
  readonly status?: number;
  /** The function's summary in the OpenAPI description. */
  readonly summary?: string;
  /** The memory of each instance, such as `512Mi` or `1Gi`. Default: `256Mi`. */
  readonly memory?: `${number}${'Mi' | 'Gi'}`;
  /** How long a request may take once deployed. Its body must arrive in half of that. Default: 60. */
  readonly timeoutSeconds?: number;
  /** The largest body in bytes, counted after decompression. Default: 1 MiB. */
  readonly bodyLimit?: number;
  /** Receives each error that causes a 500, for example for an error tracker. The answer waits up to 2 s for it. */
  onError?(error: unknown, request: { readonly req: Request; readonly caller: Caller | undefined }): unknown;
}

type Owners = string | readonly (string | null | undefined)[] | null | undefined;

export interface ProtectOptions<Text extends string = string, Body = unknown, Query = URLSearchParams>
  extends FunctionOptions<Body, Query> {
  /**
   * Returns the resource's owner, for `own` rules: an address, a list of addresses, or nothing. It runs before the
   * input is checked.
   */
  owner?(request: Pick<Context<Text>, 'params' | 'query' | 'caller'>): Owners | PromiseLike<Owners>;
}

const isIntegerBetween = (value: unknown, min: number, max: number): boolean =>
  typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max;

const SCHEMA = 'a Standard Schema, such as zod or valibot makes';
const RULES = new Map<string, [test: (value: unknown) => boolean, expected: string]>([
  ['owner', [(value) => typeof value === 'function', 'a function that returns an address']],
  ['onError', [(value) => typeof value === 'function', 'a function']],
  ['manages', [(value) => typeof value === 'object' && value !== null, 'an object with a scope']],
  ['body', [isSchema, SCHEMA]],
  ['query', [isSchema, SCHEMA]],
  ['response', [isSchema, SCHEMA]],
  ['status', [(value) => isIntegerBetween(value, 200, 399), 'a whole number from 200 to 399']],
  ['summary', [(value) => typeof value === 'string', 'a string']],
  ['memory', [(value) => /^[1-9]\d*(Mi|Gi)$/.test(String(value)), 'a size such as "512Mi" or "1Gi"']],
  ['timeoutSeconds', [(value) => isIntegerBetween(value, 1, 3600), 'a whole number from 1 to 3600']],
  // Google Cloud does not deliver a larger request.
  [
    'bodyLimit',
    [(value) => isIntegerBetween(value, 0, 32 * DEFAULT_BODY_LIMIT), 'a number of bytes, at most 32 MiB'],
  ],
]);

/** Throws for an unknown or invalid option. The build does not check types, so a typo would otherwise go unnoticed. */
export function checkOptions(entry: 'protect' | 'unprotected', handler: unknown, options: object): void {
  if (typeof handler !== 'function') throw new Error(`Call ${entry} as ${entry}(route, handler, options).`);
  const names = [...RULES.keys()].filter(
    (name) => entry === 'protect' || !['owner', 'manages'].includes(name),
  );
  for (const [name, value] of Object.entries(options)) {
    const rule = names.includes(name) && RULES.get(name);
    if (!rule) throw new Error(`${entry} has no option "${name}". It has: ${names.join(', ')}.`);
    if (value !== undefined && !rule[0](value)) throw new Error(`The option ${name} must be ${rule[1]}.`);
  }
}
