// Sends a handler's return value: a `Response`, a file, a stream, bytes or JSON.
import type { ServerResponse } from 'node:http';
import { finished, Readable } from 'node:stream';
import { sendJson } from '../respond.ts';

/** These headers describe one connection, not the answer, and so are not passed on. */
const HOP_BY_HOP = /^(connection|keep-alive|transfer-encoding|upgrade|trailer)$/;
/** `fetch` decompresses a body but keeps these headers, which are then wrong. */
const STALE_AFTER_FETCH = /^content-(encoding|length)$/;

/** Sends the result according to its type, unless the handler has already begun an answer through `res`. */
export function sendResult(res: ServerResponse, result: unknown): Promise<void> | undefined {
  // A stream that is piped to `res` has sent nothing yet, but listens for "unpipe".
  if (res.headersSent || res.listenerCount('unpipe') > 0) return undefined;
  const value = Object(result);
  // The tag is compared, because naming the class would load all of `fetch`, and would miss another library's class.
  const tag = value[Symbol.toStringTag];
  if (tag === 'Response') return sendResponse(res, value);
  if (tag === 'Blob' || tag === 'File' || tag === 'FormData')
    return sendResponse(res, new Response(value), res.statusCode);
  if (typeof value.pipe === 'function' && result !== res) return sendStream(res, value);
  if (Symbol.asyncIterator in value) return sendStream(res, streamOf(value));
  if (ArrayBuffer.isView(value))
    sendBytes(res, Buffer.from(value.buffer, value.byteOffset, value.byteLength));
  else if (value instanceof ArrayBuffer) sendBytes(res, Buffer.from(value));
  else sendJson(res, result === res || res.statusCode === 204 ? undefined : result);
  return undefined;
}

function sendBytes(res: ServerResponse, bytes: Buffer): void {
  typeAsBytes(res);
  res.setHeader('Content-Length', bytes.length).end(bytes);
}

async function sendResponse(
  res: ServerResponse,
  response: Response,
  status = response.status,
): Promise<void> {
  res.statusCode = status;
  for (const [name, value] of response.headers) {
    if (HOP_BY_HOP.test(name) || (response.url && STALE_AFTER_FETCH.test(name))) continue;
    if (name === 'set-cookie' || name === 'vary') res.appendHeader(name, value);
    else res.setHeader(name, value);
  }
  if (response.body) await sendStream(res, streamOf(response.body));
  else res.end();
}

/** Only `fromWeb` cancels a web stream that is waiting for its next chunk. */
function streamOf(source: AsyncIterable<unknown> | ReadableStream): Readable {
  return 'getReader' in source
    ? Readable.fromWeb(source as never)
    : Readable.from(source, { objectMode: false });
}

/** The headers go with the first chunk, so a source that fails before it still gets a problem document. */
function sendStream(res: ServerResponse, source: Readable): Promise<void> {
  typeAsBytes(res);
  return new Promise((resolve, reject) => {
    finished(source, { writable: false }, (error) => error && reject(error));
    finished(res, () => {
      resolve();
      source.destroy?.();
    });
    if (res.req.method === 'HEAD') return void res.end();
    if (String(res.getHeader('Content-Type')).startsWith('text/event-stream')) res.flushHeaders();
    source.pipe(res);
  });
}

function typeAsBytes(res: ServerResponse): void {
  if (!res.hasHeader('Content-Type')) res.setHeader('Content-Type', 'application/octet-stream');
}
