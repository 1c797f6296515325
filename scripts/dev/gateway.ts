import { type IncomingMessage, request, type ServerResponse } from 'node:http';
import { pipeline } from 'node:stream';
import { json } from 'node:stream/consumers';
import { decodeSegments, matchFullPath, RESERVED_SEGMENT, withoutPrefix } from '../../shared/access/route.ts';
import { fieldsOf, optionalText, requiredText } from '../../shared/admin/input/fields.ts';
import { isLoopback, parseHttpUrl } from '../../shared/env.ts';
import { badRequest, HttpError, messageOf } from '../../shared/errors.ts';
import { applyCors } from '../../shared/http/admission/cors.ts';
import { notFound, requireMethod, sendJson, sendProblem } from '../../shared/http/respond.ts';
import { checkAccount } from '../../shared/identity/address.ts';
import { type DescribedFunction, hasRoute, isProtected } from '../bundler/describe.ts';
import { serveDirectory } from './directory.ts';
import type { Instances } from './instances.ts';
import { type Issuer, LIFETIME_SECONDS } from './issuer.ts';
import type { LiveBuild } from './live-build.ts';
import { chooseProvider, claimsOf } from './providers.ts';

export interface Backends {
  readonly root: string;
  readonly corsOrigins: ReadonlySet<string>;
  readonly issuer: Issuer;
  readonly instances: Instances;
  readonly build: Pick<LiveBuild, 'functions' | 'issuers' | 'settled'>;
}

/** Answers one request to the local gateway. It waits for `ready`, so an early caller is only delayed. */
export async function serveGateway(
  req: IncomingMessage,
  res: ServerResponse,
  ready: Promise<Backends>,
): Promise<void> {
  const backends = await ready;
  try {
    const url = req.url ?? '/';
    const [, first, rest = ''] = /^\/([^/?]*)\/?(.*)$/s.exec(url) ?? [];
    if (first === RESERVED_SEGMENT) return await serveOwn(req, res, rest, backends);
    const functions = await backends.build.settled();
    if (functions.length === 0) throw new Error('The project does not build. The terminal shows why.');

    const named = functions.find(({ name, kind }) => name === first && kind !== 'worker');
    if (named?.kind === 'subscriber') requireMethod(req, res, 'POST');
    if (named) await forward(req, res, await backends.instances.portOf(named), `/${rest}`);
    else await forward(req, res, await backends.instances.portOf(route(req, res, functions)), url);
  } catch (error) {
    // A preflight is let through, so that the browser goes on to ask, and may read the refusal.
    if (!res.headersSent && applyCors(req, res, backends.corsOrigins)) return;
    sendProblem(
      res,
      error instanceof HttpError ? error : new HttpError(503, 'function_unavailable', messageOf(error)),
    );
  }
}

function route(
  req: IncomingMessage,
  res: ServerResponse,
  functions: readonly DescribedFunction[],
): DescribedFunction {
  const segments = decodeSegments(req.url ?? '/');
  if (!withoutPrefix(segments)) {
    const page = segments.length === 0 && functions.find(({ kind }) => kind === 'page');
    if (!page) throw notFound();
    return page;
  }
  const atPath = functions.filter(hasRoute).filter((one) => matchFullPath(one.route, segments));
  const [any] = atPath;
  if (!any) throw notFound();
  if (req.method === 'OPTIONS' && req.headers['access-control-request-method']) return any;
  requireMethod(req, res, ...atPath.map((one) => one.route.method));
  return atPath.find((one) => one.route.method === (req.method === 'HEAD' ? 'GET' : req.method)) ?? any;
}

/** The parts that stand in for Google and other providers, and the way by which policy-sync reaches what is running. */
async function serveOwn(
  req: IncomingMessage,
  res: ServerResponse,
  path: string,
  backends: Backends,
): Promise<void> {
  // A web page could otherwise reach the issuer by pointing a name of its own at loopback.
  const host = parseHttpUrl(`http://${req.headers.host}`);
  if (!host || !isLoopback(host)) throw new HttpError(403, 'forbidden', 'Use localhost or 127.0.0.1.');

  const [, name, reload] = /^running\/([^/]+)(\/.*)$/.exec(path) ?? [];
  const target = backends.build.functions.find((one) => one.name === name && isProtected(one));
  if (path === 'pid') sendJson(res, process.pid);
  else if (path === 'certs') sendJson(res, backends.issuer.certificates);
  else if (path.startsWith('directory/'))
    await serveDirectory(backends.root, path.slice('directory'.length), res);
  else if (path === 'token') {
    if (!applyCors(req, res, backends.corsOrigins)) sendJson(res, await issue(req, res, backends));
  } else if (path === 'token?probe') {
    // By this answer, rolegate/browser knows that it can offer the local sign-in.
    if (!applyCors(req, res, backends.corsOrigins)) sendJson(res, { issuer: 'local' });
  } else if (!target || !reload) throw notFound();
  else if (backends.instances.isRunning(target.name))
    await forward(req, res, await backends.instances.portOf(target), reload);
  else sendJson(res, { running: false });
}

/** The answer names the provider, unless the token is Google's. */
async function issue(
  req: IncomingMessage,
  res: ServerResponse,
  { issuer, build }: Backends,
): Promise<{ token: string; provider: string | undefined }> {
  requireMethod(req, res, 'POST');
  const fields = fieldsOf(await json(req).catch(() => undefined), [
    'email',
    'hd',
    'sub',
    'audience',
    'provider',
    'lifetimeSeconds',
  ]);
  const email = requiredText(fields, 'email');
  const hd = optionalText(fields, 'hd');
  checkAccount(email, hd);
  const aud = optionalText(fields, 'audience');
  const sub = optionalText(fields, 'sub');
  const exp = fields.lifetimeSeconds === undefined ? undefined : expiryAfter(fields.lifetimeSeconds);
  // A save of policy/issuers.csv may be under way. policy-sync names an audience, and is not kept waiting for that.
  if (aud === undefined) await build.settled();
  const provider = chooseProvider(build.issuers, email, optionalText(fields, 'provider'));
  const claims = {
    hd,
    ...(provider && claimsOf(provider)),
    ...(exp && { exp }),
    ...(sub && { sub }),
    ...(aud && { aud }),
  };
  return { token: issuer.sign(email, claims), provider: provider?.name };
}

/** A token's expiry is in whole seconds, so it may last up to a second longer than is asked for. */
function expiryAfter(seconds: unknown): number {
  if (typeof seconds === 'number' && seconds > 0 && seconds <= LIFETIME_SECONDS)
    return Math.ceil(Date.now() / 1000 + seconds);
  throw badRequest(
    'invalid_body',
    `"lifetimeSeconds" must be above 0, and at most ${LIFETIME_SECONDS} as at Google.`,
  );
}

function forward(req: IncomingMessage, res: ServerResponse, port: number, path: string): Promise<void> {
  const headers = { ...req.headers, connection: 'keep-alive' };
  const onward = request({ host: '127.0.0.1', port, path, method: req.method, headers }, (answer) => {
    const { connection: _connection, 'keep-alive': _keepAlive, ...passed } = answer.headers;
    res.writeHead(answer.statusCode ?? 502, passed);
    res.flushHeaders();
    pipeline(answer, res, () => req.unpipe(onward).resume());
  });
  res.on('close', () => (res.writableFinished && req.complete) || onward.destroy());
  req.pipe(onward);
  return new Promise((resolve, reject) => {
    onward.on('close', resolve).on('error', () => reject(new Error('The function ended.')));
  });
}
