// Reads, decompresses and parses a request's body, within limits on its size, its depth and the time that it takes.
import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import type { Request } from '@google-cloud/functions-framework';
import { badRequest, HttpError, quote } from '../../errors.ts';
import { multipartSizeOf, parsedSizeOf, parseWithinBudget } from './body-memory.ts';
import { fieldsFrom, isMultipart, isUrlEncoded } from './forms.ts';
import { DEFAULT_BODY_LIMIT, DEFAULT_TIMEOUT_SECONDS, type FunctionOptions } from './options.ts';

/** Deeper JSON could overflow the stack of whatever walks it, such as a schema or `JSON.stringify`. */
const MAX_JSON_DEPTH = 500;
const DECOMPRESSORS = new Map([
  ['gzip', zlib.gunzip],
  ['deflate', zlib.inflate],
  ['br', zlib.brotliDecompress as typeof zlib.gunzip],
]);

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
}

/** Reads and parses the body, and leaves it on the request where the framework would have. */
export async function readBody(
  req: Request,
  {
    bodyLimit: limit = DEFAULT_BODY_LIMIT,
    timeoutSeconds = DEFAULT_TIMEOUT_SECONDS,
  }: Pick<FunctionOptions, 'bodyLimit' | 'timeoutSeconds'>,
): Promise<unknown> {
  const deadlineMs = (timeoutSeconds * 1000) / 2;
  const encoding = req.headers['content-encoding']?.trim().toLowerCase() || 'identity';
  const decompress = DECOMPRESSORS.get(encoding);
  if (!decompress && encoding !== 'identity') {
    throw new HttpError(415, 'unsupported_encoding', `Cannot read the content encoding ${quote(encoding)}.`);
  }
  // Data that does not compress comes out of a compressor slightly longer than it went in.
  let bytes = await receive(req, decompress ? limit * 1.01 + 1024 : limit, limit, deadlineMs);
  if (decompress && bytes.length > 0) {
    bytes = await promisify(decompress)(bytes, { maxOutputLength: limit + 1 }).catch((error) => {
      if (error.code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit);
      throw badRequest('invalid_body', `The body is not valid ${encoding} data.`);
    });
    if (bytes.length > limit) throw tooLarge(limit);
  }
  req.rawBody = bytes;
  const type = req.headers['content-type'] ?? '';
  const isText = isJson(type) || isUrlEncoded(type) || /^text\//i.test(type);
  const holdMs = timeoutSeconds * 1000;
  if (bytes.length === 0) req.body = undefined;
  else if (isText)
    req.body = await parseWithinBudget(req, parsedSizeOf(bytes), holdMs, () => parse(bytes, type));
  // A multipart form is parsed later, for the schema or the handler, but waits for its memory here.
  else if (isMultipart(type))
    req.body = await parseWithinBudget(req, multipartSizeOf(bytes), holdMs, () => bytes);
  else req.body = bytes;
  return req.body;
}

export function isJson(contentType = ''): boolean {
  return /^application\/([\w.-]+\+)?json\s*(;|$)/i.test(contentType);
}

function receive(req: IncomingMessage, maxBytes: number, limit: number, deadlineMs: number): Promise<Buffer> {
  let timer: NodeJS.Timeout;
  return new Promise<Buffer>((resolve, reject) => {
    timer = setTimeout(() => reject(tooSlow(deadlineMs)), deadlineMs);
    const cutOff = (): void => reject(badRequest('invalid_body', 'The body was cut off.'));
    if (Number(req.headers['content-length']) > maxBytes) return reject(tooLarge(limit));
    if (req.destroyed) return cutOff();
    const chunks: Buffer[] = [];
    let length = 0;
    req.on('data', (chunk: Buffer) => {
      length += chunk.length;
      // The rest is read and dropped, so that a caller who is still sending gets the answer.
      if (length <= maxBytes) chunks.push(chunk);
      else if (length - chunk.length <= maxBytes) reject(tooLarge(limit));
    });
    req.on('end', () => resolve(Buffer.concat(chunks.splice(0)))).on('error', cutOff);
  }).finally(() => clearTimeout(timer));
}

function parse(bytes: Buffer, contentType: string): unknown {
  const isForm = isUrlEncoded(contentType);
  const charset = /;\s*charset="?([\w-]+)/i.exec(contentType)?.[1] ?? 'utf-8';
  let text: string;
  try {
    text = new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch {
    // A CSV file from a spreadsheet does not name its encoding. The handler gets the bytes, since it may know.
    if (!isJson(contentType) && !isForm) return bytes;
    throw badRequest('invalid_body', `The body cannot be read as ${charset} text.`);
  }
  if (!isJson(contentType)) return isForm ? fieldsFrom(new URLSearchParams(text)) : text;
  if (isTooDeep(text))
    throw badRequest('invalid_json', `The body is nested more than ${MAX_JSON_DEPTH} deep.`);
  try {
    return JSON.parse(text);
  } catch {
    throw badRequest('invalid_json', 'The body is not valid JSON.');
  }
}

/** Measures the nesting in the text, before the JSON is parsed. */
function isTooDeep(json: string): boolean {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < json.length && depth <= MAX_JSON_DEPTH; at++) {
    const character = json[at];
    if (character === '"') inString = !inString;
    else if (inString) at += character === '\\' ? 1 : 0;
    else if (character === '[' || character === '{') depth++;
    else if (character === ']' || character === '}') depth--;
  }
  return depth > MAX_JSON_DEPTH;
}

function tooLarge(limit: number): HttpError {
  return new HttpError(413, 'body_too_large', `The body is larger than ${limit} bytes.`);
}

function tooSlow(deadlineMs: number): HttpError {
  return new HttpError(408, 'body_timeout', `The body did not arrive within ${deadlineMs / 1000} s.`);
}
