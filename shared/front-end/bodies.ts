// Encodes the body of a request, and decodes that of an answer.
import { ApiError } from './api-error.ts';
import { fill } from './routes.ts';

/** Returns what `fetch` is to send. For JSON, it also sets the content type. */
export function encodeBody(body: unknown, headers: Headers): RequestInit['body'] {
  const hasType = headers.has('Content-Type');
  const isEncoded =
    [Blob, FormData, URLSearchParams, ArrayBuffer, ReadableStream].some((type) => body instanceof type) ||
    ArrayBuffer.isView(body) ||
    (hasType && typeof body === 'string');
  if (body === undefined || isEncoded) return body as RequestInit['body'];
  // JSON would turn a file into `{}`.
  const hasFile = Object.values(Object(body)).some((field) => [field].flat()[0] instanceof Blob);
  if (hasFile) return fill(new FormData(), body as object);
  if (!hasType) headers.set('Content-Type', 'application/json');
  return JSON.stringify(body);
}

/** Returns parsed JSON, text or a `Blob`, by the content type. It throws for an answer that is not `ok`. */
export async function readAnswer(response: Response): Promise<unknown> {
  if (!response.ok) throw await ApiError.from(response);
  const type = response.headers.get('Content-Type') ?? '';
  // Under a wrong `baseUrl`, a front end's own host answers every path with its page and a 200.
  if (/^text\/html/i.test(type) && !response.headers.has('X-Server')) throw await ApiError.from(response);
  if (/^text\//i.test(type)) return response.text();
  if (!/^[^;]*[/+]json\s*(;|$)/i.test(type)) {
    const bytes = await response.blob();
    return type || bytes.size > 0 ? bytes : undefined;
  }
  const text = await response.text();
  try {
    return text ? JSON.parse(text) : undefined;
  } catch {
    throw new ApiError(response.status);
  }
}

/** Returns the `after` that asks for the next page of one of Rolegate's lists, or undefined on the last page. */
export function nextPage(response: Response): string | undefined {
  return /[?&]after=([\w-]+)/.exec(response.headers.get('Link') ?? '')?.[1];
}
