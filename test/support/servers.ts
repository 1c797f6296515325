import { createServer as createHttpServer } from 'node:http';
import { createConnection, createServer } from 'node:net';
import { json } from 'node:stream/consumers';
import { Issuer, newSigningKey } from '../../scripts/dev/issuer.ts';
import { listenOnLoopback } from '../../scripts/dev/ports.ts';
import { defer } from './cleanup.ts';

export const CLIENT_ID = 'test-client.apps.googleusercontent.com';

/** Making one takes longer than many tests do. */
let signingKey;

export async function startServer(handler) {
  const server = createHttpServer(handler);
  defer(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${await listenOnLoopback(server)}`;
}

/** Stands in for Google. Tests may swap its `issuer`, or set `stalled`, `maxAge` or `certificates`. */
export async function startGoogle() {
  signingKey ??= newSigningKey();
  const google = {
    issuer: new Issuer(CLIENT_ID, signingKey),
    certificates: undefined,
    fetches: 0,
    stalled: false,
    maxAge: 3600,
    sign: (...args) => google.issuer.sign(...args),
  };
  google.url = await startServer(async (req, res) => {
    if (req.url === '/token') {
      const { email, audience } = await json(req);
      return res.end(JSON.stringify({ token: google.sign(email, { aud: audience }) }));
    }
    google.fetches++;
    if (google.stalled) return;
    res.setHeader('Content-Type', 'application/json');
    res.setHeader('Cache-Control', `public, max-age=${google.maxAge}`);
    res.end(JSON.stringify(google.certificates ?? google.issuer.certificates));
  });
  return google;
}

/** A TCP link that can fail. In mode "silent" nothing passes and nothing is closed; in "down" it refuses. */
export async function startLink(target) {
  const pairs = new Set();
  const link = {
    target: Number(target),
    mode: 'open',
    connections: 0,
    /** Called with what each client sends. */
    onData: () => {},
    cut() {
      for (const { client } of pairs) client.destroy();
    },
    /** As a firewall that forgets idle connections: new ones work. */
    silenceExisting() {
      for (const pair of pairs) pair.silent = true;
    },
    fail(mode) {
      link.mode = mode;
      if (mode === 'down') link.cut();
      else link.silenceExisting();
    },
  };
  const server = createServer({ noDelay: true }, (client) => {
    if (link.mode === 'down') return client.destroy();
    const onward = createConnection({ host: '127.0.0.1', port: link.target, noDelay: true });
    const pair = { client, silent: link.mode === 'silent' };
    pairs.add(pair);
    link.connections++;
    client.on('data', (data) => {
      link.onData(data);
      if (!pair.silent) onward.write(data);
    });
    onward.on('data', (data) => pair.silent || client.write(data));
    client.on('error', () => {}).on('close', () => pairs.delete(pair) && onward.destroy());
    onward.on('error', () => {}).on('close', () => pair.silent || client.end());
  });
  link.port = await listenOnLoopback(server);
  defer(() => {
    link.cut();
    server.close();
  });
  return link;
}

/** A link in front of a database, which counts the snapshots that are asked for through it. */
export async function linkTo(databaseUrl) {
  const link = await startLink(new URL(databaseUrl).port);
  link.url = Object.assign(new URL(databaseUrl), { port: link.port }).href;
  link.snapshots = 0;
  link.onData = (data) => {
    if (/rolegate_read(?!er)/.test(data)) link.snapshots++;
  };
  return link;
}
