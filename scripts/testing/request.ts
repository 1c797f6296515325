import type { Issuer } from '../dev/issuer.ts';

export interface RequestOptions {
  /** The caller's address. Without one, the request has no token. */
  readonly email?: string;
  /** The caller's Workspace domain. An address in a domain of `policy/issuers.csv` always has that domain. */
  readonly hd?: string;
  /** Google's ID for the account. Another one makes a second account at the same address. */
  readonly sub?: string;
  /** A bearer token in place of `email`, such as an API key's secret. */
  readonly token?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** A string, bytes, a stream, `FormData` or `URLSearchParams` is sent as `fetch` would, and anything else as JSON. */
  readonly body?: unknown;
}

/** What `fetch` takes for a test's request. */
export function requestInit(
  method: string,
  issuer: Issuer,
  { email, hd, sub, token, body, ...options }: RequestOptions,
): RequestInit {
  const headers = new Headers(options.headers);
  if (email !== undefined && token !== undefined)
    throw new Error('A request has one caller. Leave out "email" to call with a key or a token.');
  if (token !== undefined) headers.set('authorization', `Bearer ${token}`);
  if (email !== undefined)
    headers.set('authorization', `Bearer ${issuer.sign(email, { hd, ...(sub && { sub }) })}`);
  const isRaw = body === undefined || typeof body === 'string' || isBytesOrForm(body);
  if (!isRaw && !headers.has('content-type')) headers.set('content-type', 'application/json');
  return {
    method,
    headers,
    body: (isRaw ? body : JSON.stringify(body)) as BodyInit | undefined,
    redirect: 'manual',
    ...{ duplex: 'half' },
  };
}

function isBytesOrForm(body: unknown): boolean {
  const kinds = [ArrayBuffer, Blob, FormData, URLSearchParams];
  return (
    ArrayBuffer.isView(body) ||
    kinds.some((kind) => body instanceof kind) ||
    Symbol.asyncIterator in Object(body)
  );
}
