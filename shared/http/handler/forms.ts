// Converts forms and query strings to the shapes that schemas and handlers take.
import type { Request } from '@google-cloud/functions-framework';
import { badRequest, HttpError } from '../../errors.ts';

export function isMultipart(contentType = ''): boolean {
  return /^multipart\/form-data\s*(;|$)/i.test(contentType);
}

export function isUrlEncoded(contentType = ''): boolean {
  return /^application\/x-www-form-urlencoded\s*(;|$)/i.test(contentType);
}

/** Returns a form or a query as an object. A name that occurs several times gets a list of values. */
export function fieldsFrom<Value>(
  entries: Iterable<readonly [string, Value]>,
): Record<string, Value | Value[]> {
  const lists = new Map<string, Value[]>();
  for (const [name, value] of entries) if (!lists.get(name)?.push(value)) lists.set(name, [value]);
  return Object.fromEntries(
    [...lists].map(([name, values]) => [name, values.length > 1 ? values : (values[0] as Value)]),
  );
}

/**
 * Returns the body as `FormData`. For a URL-encoded form it uses `fields`, which `readBody` has already decoded from
 * the form's character set.
 */
export async function formDataOf({ headers, rawBody }: Request, fields: unknown): Promise<FormData> {
  const type = headers['content-type'] ?? '';
  if (rawBody?.length && isMultipart(type)) {
    return new Response(rawBody as BodyInit, { headers: { 'content-type': type } }).formData().catch(() => {
      throw badRequest('invalid_body', 'The body is not a well-formed multipart form.');
    });
  }
  if (rawBody?.length && !isUrlEncoded(type)) {
    const types = 'multipart/form-data or application/x-www-form-urlencoded';
    throw new HttpError(415, 'unsupported_media_type', `Send the body as ${types}.`);
  }
  const form = new FormData();
  for (const [name, values] of Object.entries(fields ?? {}))
    for (const value of [values].flat()) form.append(name, value);
  return form;
}
