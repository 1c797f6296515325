import { request as httpRequest } from 'node:http';
import { text as textOf } from 'node:stream/consumers';
import { functionFolder } from '../../scripts/bundler/build.ts';
import { launchFunction, portOf } from '../../scripts/dev/launch.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { defer } from './cleanup.ts';
import { createDatabase, withUrl } from './database.ts';
import { CLIENT_ID, startGoogle } from './servers.ts';
import { cleanEnv } from './tools.ts';

export const SYNC_ACCOUNT = 'sync@test.iam.gserviceaccount.com';
const ADMIN_FUNCTIONS = ['role-grant', 'role-revoke', 'access-change', 'audit-list'];

/** A function's least database user. The tests' own that change access are named for that. */
export function userFor(name) {
  if (name === 'group-sync') return 'directory';
  if (/^sign-(in|out)$/.test(name)) return 'session';
  if (ADMIN_FUNCTIONS.includes(name)) return 'admin';
  return name.startsWith('manage-') ? 'app' : 'reader';
}

/** Collects a process's output, and kills it when the file's tests are over. */
export function supervise(child) {
  const exited = new Promise((resolve) => child.once('close', (code, signal) => resolve(code ?? signal)));
  const handle = {
    child,
    exited,
    output: '',
    logs: () =>
      handle.output
        .split('\n')
        .filter((line) => /^\{.*\}$/.test(line))
        .map((line) => JSON.parse(line)),
    kill: (signal = 'SIGKILL') => {
      child.kill(signal);
      return exited;
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on('data', (data) => {
      handle.output += data;
    });
  }
  defer(() => handle.kill());
  return handle;
}

/** An answer with its body read: parsed where it is JSON. */
export async function request(url, { method = 'GET', token, json, headers, ...rest } = {}) {
  const response = await ('body' in rest ? fetch : fetchCheaply)(url, {
    method,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(json !== undefined && { 'content-type': 'application/json' }),
      ...headers,
    },
    body: json === undefined ? undefined : JSON.stringify(json),
    ...rest,
  });
  const text = await response.text();
  const isJson = text && /json/.test(response.headers.get('content-type'));
  return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
}

/** `fetch` costs as much as the function that it calls. This takes only text for a body, and follows no redirect. */
async function fetchCheaply(url, { body, ...options }) {
  const answer = await new Promise((resolve, reject) => {
    const length = body && { 'content-length': Buffer.byteLength(body) };
    httpRequest(url, { ...options, headers: { ...options.headers, ...length } }, resolve)
      .on('error', reject)
      .end(body);
  });
  return { status: answer.statusCode, headers: new Headers(answer.headers), text: () => textOf(answer) };
}

/** One instance of a built function, under the real Functions Framework. */
export async function startFunction(
  name,
  env,
  folder = functionFolder(PACKAGE_ROOT, name),
  node = undefined,
) {
  const instance = supervise(launchFunction(name, folder, cleanEnv(env), 'pipe', node));
  instance.port = await portOf(instance.child).catch(() => {
    throw new Error(instance.output);
  });
  instance.url = `http://127.0.0.1:${instance.port}`;
  return instance;
}

/** A database, an issuer, and the means to start functions on them, each as its least database user. */
export async function createWorld({ env, node, ...databaseOptions } = {}) {
  return worldOf(...(await Promise.all([createDatabase(databaseOptions), startGoogle()])), env, node);
}

export function worldOf(database, google, shared = {}, node = undefined) {
  const tokens = new Map();
  const tokenOf = (who) => {
    const email = who.includes('@') ? who : `${who}@example.com`;
    if (!tokens.has(email)) tokens.set(email, google.sign(email));
    return tokens.get(email);
  };
  const world = {
    database,
    google,
    tokenOf,
    /** Where functions reach the database. */
    databasePort: new URL(database.url).port,
    envFor: (name) => ({
      GOOGLE_CLIENT_ID: CLIENT_ID,
      GOOGLE_CERTS_URL: `${google.url}/certs`,
      DATABASE_URL: withUrl(database.urlFor(userFor(name)), {
        port: world.databasePort,
      }),
      ...shared,
    }),
    async start(name, env = {}, folder = undefined) {
      const instance = await startFunction(name, { ...world.envFor(name), ...env }, folder, node);
      /** `who` is an address, or the part of one before "@example.com". */
      instance.as = (who, method = 'GET', path = '/', options = {}) =>
        request(instance.url + path, { method, token: who && tokenOf(who), ...options });
      instance.status = async (...args) => (await instance.as(...args)).status;
      return instance;
    },
    startAll: (...names) => Promise.all(names.map((name) => world.start(name))),
  };
  return world;
}
