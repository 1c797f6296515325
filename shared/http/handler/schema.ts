// Validates a body or a query with a Standard Schema, and turns the schema's issues into a 400.
import { badRequest, HttpError } from '../../errors.ts';
import { after } from '../maybe.ts';
import { TooComplex, withinLimits } from './schema-limits.ts';

/** These two bound the size of a 400. Each error's path may repeat a key that fills most of the body. */
const MAX_ERRORS = 100;
const MAX_ERROR_CHARACTERS = 2000;

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Outcome<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** A Standard Schema, as zod, valibot, arktype and others make them. */
export interface Schema<Output = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Outcome<Output> | Promise<Outcome<Output>>;
    readonly types?: { readonly output: Output } | undefined;
  };
}

/** The type that a schema accepts, before its defaults and transforms. It is `unknown` if the schema does not say. */
export type InputOf<Given> = Given extends { readonly '~standard': { readonly types?: infer Types } }
  ? NonNullable<Types> extends { readonly input: infer Input }
    ? Input
    : unknown
  : unknown;

export function isSchema(value: unknown): boolean {
  return typeof Object(value)['~standard']?.validate === 'function';
}

/** Returns the schema's output. Throws a 400 that names each wrong field, or a 413 for a body too complex to check. */
export function validateInput(schema: Schema, value: unknown, what: 'body' | 'query'): Promise<unknown> {
  // The issues are dropped as soon as they exist, so that those of many requests are never in memory together.
  const check = (): unknown =>
    after(schema['~standard'].validate(value), (outcome) => outputOf(outcome, what));
  return withinLimits(value, check).catch((error) => {
    if (!(error instanceof TooComplex)) throw error;
    const message = `The ${what} ${error.message}.`;
    throw what === 'body'
      ? new HttpError(413, 'body_too_large', message)
      : badRequest('invalid_query', message);
  });
}

function outputOf(outcome: Outcome<unknown>, what: 'body' | 'query'): unknown {
  if (!outcome.issues) return outcome.value;
  const errors = Array.from(outcome.issues.slice(0, MAX_ERRORS), ({ path = [], message }) => ({
    path: shortened(
      Array.from(path, (part) => shortened(String(typeof part === 'object' ? part.key : part))).join('.'),
    ),
    message: shortened(message),
  }));
  throw new HttpError(400, `invalid_${what}`, `The ${what} is not valid.`, { errors });
}

function shortened(text: string): string {
  return text.length > MAX_ERROR_CHARACTERS ? `${text.slice(0, MAX_ERROR_CHARACTERS)}…` : text;
}
