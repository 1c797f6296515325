// Sets the CORS headers for the origins in CORS_ORIGINS, and answers their preflight requests.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { METHODS } from '../../access/route.ts';

/** Lets a listed origin read the answer. Returns true if the request was a preflight, which has now been answered. */
export function applyCors(req: IncomingMessage, res: ServerResponse, origins: ReadonlySet<string>): boolean {
  if (origins.size === 0) return false;
  res.setHeader('Vary', 'Origin');
  const { origin } = req.headers;
  if (origin === undefined || !origins.has(origin)) return false;
  res.setHeader('Access-Control-Allow-Origin', origin);
  if (req.method !== 'OPTIONS' || !req.headers['access-control-request-method']) {
    res.setHeader(
      'Access-Control-Expose-Headers',
      // The star exposes the handler's own headers. For a request with cookies, browsers expose only the named ones.
      'Link, X-Server, WWW-Authenticate, Retry-After, Preference-Applied, Content-Disposition, Location, *',
    );
    return false;
  }
  res.writeHead(204, {
    // Behind a gateway one function answers the preflights of all that share its path.
    'Access-Control-Allow-Methods': METHODS.join(', '),
    'Access-Control-Allow-Headers':
      req.headers['access-control-request-headers'] ?? 'Authorization, Content-Type',
    'Access-Control-Max-Age': 3600,
  });
  res.end();
  return true;
}
