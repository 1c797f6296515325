// Sends JSON answers and error answers.
import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { HttpError, ItemError } from '../errors.ts';

/**
 * These headers describe the answer that a handler was about to send, so an error removes them. Others, such as a
 * cookie, stay.
 */
const CONTENT_HEADERS =
  /^(content-(?!security)|(\w+-)*cache-control$|(surrogate-control|etag|last-modified|expires|age|location|accept-ranges|transfer-encoding|trailer|(repr-)?digest)$)/;

export function sendJson(
  res: ServerResponse,
  value: unknown,
  type = 'application/json; charset=utf-8',
): void {
  const body = JSON.stringify(value);
  if (body === undefined) {
    res.end();
    return;
  }
  res.setHeader('Content-Type', type);
  res.setHeader('Content-Length', Buffer.byteLength(body));
  res.end(body);
}

/** Returns the error that the caller may see. Only an `HttpError` is trusted to hold nothing private. */
export function toHttpError(error: unknown): HttpError {
  return error instanceof HttpError && error.status >= 400 && error.status <= 599
    ? error
    : new HttpError(500, 'internal_error', 'The function failed. Its log has the details.');
}

/** Answers with an RFC 9457 problem document. */
export function sendProblem(res: ServerResponse, error: HttpError): void {
  const { status, code, message, errors } = error;
  if (res.headersSent) {
    // It is too late to send a status. Closing the connection keeps half an answer from looking complete.
    if (!res.writableEnded) res.destroy();
    return;
  }
  for (const name of res.getHeaderNames())
    if (CONTENT_HEADERS.test(name) && !(status === 416 && name === 'content-range')) res.removeHeader(name);
  res.setHeader('Cache-Control', 'no-store');
  res.statusCode = status;
  res.statusMessage = '';
  if (status === 401) {
    const reason = code === 'missing_token' ? '' : ', error="invalid_token"';
    res.setHeader('WWW-Authenticate', `Bearer realm="rolegate"${reason}`);
  }
  if (code === 'body_timeout') res.setHeader('Connection', 'close');
  if (status === 503 && !res.hasHeader('Retry-After')) res.setHeader('Retry-After', '1');
  const problem = { type: 'about:blank', title: STATUS_CODES[status], status, code, detail: message, errors };
  sendJson(
    res,
    error instanceof ItemError ? { ...problem, index: error.index } : problem,
    'application/problem+json',
  );
}

export function notFound(): HttpError {
  return new HttpError(404, 'not_found', 'There is nothing at this path.');
}

/** Throws a 405 unless the request has one of the methods. HEAD counts as GET. */
export function requireMethod(req: IncomingMessage, res: ServerResponse, ...methods: string[]): void {
  if (methods.includes(req.method === 'HEAD' ? 'GET' : (req.method ?? ''))) return;
  const allow = methods.map((method) => (method === 'GET' ? 'GET, HEAD' : method)).join(', ');
  res.setHeader('Allow', allow);
  throw new HttpError(405, 'method_not_allowed', `This path takes only ${allow}.`);
}
