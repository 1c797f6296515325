// Hides each request's URL and body from the Functions Framework, so that no body is read before its caller is
// admitted.
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, Server } from 'node:http';

const HIDDEN = Symbol('hidden from the framework');

let frameworkServer: Server | undefined;

type Shielded = IncomingMessage & {
  originalUrl?: string | undefined;
  [HIDDEN]?: {
    server: Server;
    url: string | undefined;
    length: string | undefined;
    encoding: string | undefined;
  };
};

/**
 * Before a function runs, the framework decompresses and parses any body up to 1 GB, and answers some paths itself.
 * This diagnostics channel fires even earlier. Each request is made to look like one for `/` without a body, so that
 * the framework passes it on untouched.
 */
export function shieldRequests(isOurs: (server: Server) => boolean = isFrameworkServer): void {
  subscribe('http.server.request.start', (message) => {
    const { request, server } = message as { request: Shielded; server: Server };
    if (request[HIDDEN] || !isOurs(server)) return;
    const { headers, url } = request;
    const hidden = { server, url, length: headers['content-length'], encoding: headers['transfer-encoding'] };
    request[HIDDEN] = hidden;
    request.url = '/';
    if (hidden.length !== undefined) headers['content-length'] = undefined;
    if (hidden.encoding !== undefined) headers['transfer-encoding'] = undefined;
  });
}

/**
 * Tells the framework's server from one that a project's code has started. Until the first request shows which server
 * is the framework's, any server that is configured like it counts.
 */
function isFrameworkServer(server: Server): boolean {
  return frameworkServer ? server === frameworkServer : isLikeFrameworks(server);
}

export function isLikeFrameworks(server: Server): boolean {
  const [app] = server.listeners('request') as { enabled?: (setting: string) => boolean }[];
  return app?.enabled?.('trust proxy') === true;
}

/** Gives a request its URL and headers back. */
export function unshield(request: Shielded): void {
  const hidden = request[HIDDEN];
  if (!hidden) return;
  frameworkServer = hidden.server;
  request.url = hidden.url;
  request.originalUrl = hidden.url;
  if (hidden.length !== undefined) request.headers['content-length'] = hidden.length;
  if (hidden.encoding !== undefined) request.headers['transfer-encoding'] = hidden.encoding;
}
