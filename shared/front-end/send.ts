// Sends one call with its token, and repeats it where that cannot make a change happen twice.
import { ApiError } from './api-error.ts';
import { encodeBody } from './bodies.ts';
import { type ApiLocation, entryOf, methodOf, type RouteTable, type UrlParts, urlOf } from './routes.ts';

/** A 503 is repeated this many times, and then goes to the caller. */
const MAX_REPEATS = 2;
/** A 503 that asks for a longer wait goes to the caller at once. */
const MAX_WAIT_MS = 10_000;
/** The wrapper refuses a token with these codes. Any other 401 comes from a handler, which has then run. */
const REFUSED_TOKEN = /^(missing_token|invalid_token|token_expired|account_not_vouched)$/;

/** Gives the token for a request. After a 401 it is asked once more, with the token that was refused. */
export type TokenSource = (options?: {
  refused?: string;
}) => string | undefined | Promise<string | undefined>;

export interface ClientOptions<Table extends RouteTable = RouteTable> extends ApiLocation<Table> {
  /** The token is never sent to an unprotected route. */
  readonly token?: string | TokenSource | undefined;
  /** Sends the requests. Default: the global `fetch`. */
  readonly fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined;
}

/** The options that every route takes. */
export interface RequestOptions {
  readonly headers?: RequestInit['headers'];
  /** Ends the call, also while it waits for a token or for a repeat. */
  readonly signal?: AbortSignal | undefined;
}

export interface AnyCallOptions extends UrlParts, RequestOptions {
  readonly body?: unknown;
}

export async function send(
  client: ClientOptions,
  route: string,
  options: AnyCallOptions = {},
): Promise<Response> {
  const { signal } = options;
  const { builtIn, unprotected } = entryOf(client.routes, route);
  const url = urlOf(client, route, options);
  const method = methodOf(route);
  const headers = new Headers(options.headers);
  const body = encodeBody(options.body, headers);
  const source = unprotected ? undefined : client.token;

  let mayRenew = typeof source === 'function';
  let repeats = 0;
  let token = typeof source === 'function' ? await unlessAborted(source(), signal) : source;
  for (;;) {
    if (token) headers.set('Authorization', `Bearer ${token}`);
    // `fetch` takes a stream only with `duplex`, which the DOM's types do not know yet.
    const init = { method, headers, body, signal, duplex: 'half' as const };
    const response = await (client.fetch ?? fetch)(url, init);
    const { status } = response;
    // A stream can be sent only once.
    if ((status !== 401 && status !== 503) || body instanceof ReadableStream) return response;
    const { code } = await ApiError.from(response.clone());

    if (status === 401) {
      if (!mayRenew || !REFUSED_TOKEN.test(code)) return response;
      mayRenew = false;
      const renewed = await unlessAborted((source as TokenSource)({ refused: token }), signal);
      if (!renewed || renewed === token) return response;
      token = renewed;
    } else {
      // Google's keys are needed before any handler runs, and Rolegate's own changes can be made twice, except that
      // `create-key` would make a second key. Any other 503 may follow a handler's commit: even `database_unavailable`
      // does, where the handler manages access.
      const isSafe =
        method === 'GET' || (builtIn && !/"create-key"/.test(`${body}`)) || code === 'keys_unavailable';
      const waitMs = retryAfterMs(response);
      if (!isSafe || waitMs > MAX_WAIT_MS || repeats++ === MAX_REPEATS) return response;
      await wait(waitMs, signal);
    }
  }
}

/** The header holds seconds or a date. Without it, the wait is a second. */
function retryAfterMs({ headers }: Response): number {
  const value = headers.get('Retry-After') ?? '';
  return /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now() || 1000;
}

function wait(ms: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  // The wait is up to a quarter longer, so that callers who were refused together do not come back together.
  const elapsed = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, ms * (1 + Math.random() / 4));
  });
  return unlessAborted(elapsed, signal).finally(() => clearTimeout(timer));
}

/** Rejects as soon as the signal aborts, as `fetch` does. */
function unlessAborted<Value>(work: Value | Promise<Value>, signal: AbortSignal | undefined): Promise<Value> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener('abort', abort));
  });
}
