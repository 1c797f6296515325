// A small HTTP client for Rolegate's own outgoing calls, such as those for Google's keys and the directory. It stands
// in for `fetch`, which would add its own HTTP stack to every cold start.
import { type Agent, request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import { request as httpsRequest } from 'node:https';

/** An answer is read into memory, so this keeps a faulty server from exhausting the heap. */
const MAX_ANSWER_LENGTH = 1_000_000;

export interface Call {
  /** The timeout covers the whole exchange, from connecting to the last byte. */
  readonly timeoutMs: number;
  readonly headers?: Record<string, string>;
  /** A JSON body makes the call a POST. */
  readonly json?: unknown;
  /**
   * An agent lets many calls in a row share a connection. By default each call opens a new connection, since a kept one
   * may have been dropped while the instance slept.
   */
  readonly agent?: Agent;
}

export interface Answer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: string;
}

/** Sends one request, and follows no redirect. */
export function send(url: URL, { timeoutMs, headers, json, agent }: Call): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, {
      method: json === undefined ? 'GET' : 'POST',
      headers: json === undefined ? headers : { ...headers, 'content-type': 'application/json' },
      agent: agent ?? false,
    });
    const timer = setTimeout(() => request.destroy(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
    request.on('close', () => clearTimeout(timer)).on('error', reject);
    // Without this listener, such an answer would close the request with neither a response nor an error.
    request.on('upgrade', (_, socket) => {
      socket.destroy();
      reject(new Error('the answer switched protocols'));
    });
    request.on('response', (response) => {
      let body = '';
      response.setEncoding('utf8').on('error', reject);
      response.on('data', (chunk: string) => {
        body += chunk;
        if (body.length > MAX_ANSWER_LENGTH) request.destroy(new Error('the answer is too long'));
      });
      response.on('end', () =>
        resolve({ status: response.statusCode ?? 0, headers: response.headers, body }),
      );
    });
    request.end(json === undefined ? undefined : JSON.stringify(json));
  });
}
