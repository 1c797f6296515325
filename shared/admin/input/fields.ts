// Reads the fields of a JSON body for the built-in functions. A wrong type or an unknown field is refused with 400
// `invalid_body`.
import { badRequest, HttpError, quote } from '../../errors.ts';
import type { Context } from '../../http/admission/context.ts';
import { isJson } from '../../http/handler/body.ts';
import { isRecord } from '../../record.ts';

export type Fields = Readonly<Record<string, unknown>>;

/**
 * Returns the body, which must be a JSON object with no fields but `names`. A missing body counts as an empty object.
 */
export function jsonBody({ body, req }: Pick<Context, 'body' | 'req'>, names: readonly string[]): Fields {
  if (body === undefined) return {};
  if (!isJson(req.headers['content-type'])) {
    throw new HttpError(
      415,
      'unsupported_media_type',
      'Send the body with "Content-Type: application/json".',
    );
  }
  return fieldsOf(body, names);
}

/** An unknown field is refused, since a misspelt `expiresAt` must not make a permanent grant. */
export function fieldsOf(value: unknown, names: readonly string[]): Fields {
  if (!isRecord(value)) {
    throw badRequest('invalid_body', `Expected a JSON object with the fields ${names.join(', ')}.`);
  }
  const unknown = Object.keys(value).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw badRequest('invalid_body', `There is no field ${quote(unknown)}, only ${names.join(', ')}.`);
  }
  return value;
}

export function requiredText(fields: Fields, name: string): string {
  const value = fields[name];
  if (typeof value !== 'string') throw badRequest('invalid_body', `"${name}" must be a string.`);
  return value;
}

export function optionalText(fields: Fields, name: string): string | undefined {
  return fields[name] === undefined || fields[name] === null ? undefined : requiredText(fields, name);
}

export function optionalFlag(fields: Fields, name: string): boolean {
  const value = fields[name] ?? false;
  if (typeof value !== 'boolean') throw badRequest('invalid_body', `"${name}" must be true or false.`);
  return value;
}
