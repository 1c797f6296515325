import { join } from 'node:path';
import { sharedFolder } from './cleanup.ts';
import { newProject, rolegate } from './cli.ts';
import { createWorld, request } from './functions.ts';
import { tenantWorld } from './tenants.ts';

const FUNCTIONS = {
  whoami: "'GET /whoami', ({ caller }) => caller",
  'note-post': "'POST /notes', ({ body }) => ({ body })",
  // Its `onError` prints what an error tracker would be sent.
  crash: `'GET /crash', ({ req }) => { const sent = 'Sent: ' + req.headers.authorization; throw new Error(sent, { cause: new Error(sent) }); },
    { onError: (error, { req }) => console.log('TRACKED', error.stack, error.cause, req.headers, req.rawHeaders) }`,
};

/** It sends dots for as long as its caller may. Its owner is named by a server of the test's. */
const STREAM = `import { setTimeout } from 'node:timers/promises';
import { protect, stillAllowed } from 'rolegate';

export default protect('GET /stream', async function* (context) {
  while (await stillAllowed(context)) yield await setTimeout(10, '.');
  yield 'refused';
}, { owner: async ({ query }) => query.has('owner') ? (await fetch(query.get('owner'))).text() : undefined });`;

/** Builds a project with sessions of a week, and keys for two roles, in `parent`. */
export async function buildWithSessions(parent) {
  const project = await newProject({ parent, samples: ['ping-get', 'ping-put'], sessions: '7d' });
  for (const [name, args] of Object.entries(FUNCTIONS)) project.addFunction(name, args);
  project.write('functions/stream.ts', STREAM);
  project.write(
    'policy/roles.csv',
    'role,for\nviewer,people domains groups keys\neditor,people domains groups keys',
  );
  project.allow('p, viewer, /stream, GET\np, any, /stream, GET, own');
  project.allow('p, any, /whoami, GET\np, any, /notes, POST\np, any, /crash, GET');
  const { code, stderr } = await project.rolegate(['build']);
  if (code !== 0 || stderr !== '') throw new Error(stderr);
  return project;
}

/** Test files share it, so none may change it. */
async function sessionProject() {
  const root = join(await sharedFolder('sessions', buildWithSessions), 'my project');
  return {
    root,
    folderOf: (name) => join(root, 'dist/functions', name),
    rolegate: (args, env) => rolegate(args, { cwd: root, env }),
  };
}

/** A world with that project's functions, and the calls that people make with sessions. */
export async function sessionWorld(options) {
  const project = await sessionProject();
  const world = await tenantWorld(project, options, createWorld);
  const send = async (name, method, token, path = '/') =>
    request((await world.fn(name)).url + path, { method, token });
  world.folderOf = project.folderOf;
  world.trySignIn = (who, claims) =>
    send('sign-in', 'POST', world.google.sign(who.includes('@') ? who : `${who}@example.com`, claims));
  world.signIn = async (...args) => {
    const { status, body } = await world.trySignIn(...args);
    if (status !== 201) throw new Error(body.detail);
    return body.token;
  };
  world.signOut = (token, query = '') => send('sign-out', 'DELETE', token, `/${query}`);
  world.whoami = (token) => send('whoami', 'GET', token);
  /** For each token, `ok` or the error's code. */
  world.outcomes = (...tokens) =>
    Promise.all(tokens.map(async (token) => (await world.whoami(token)).body.code ?? 'ok'));
  return world;
}

/** For `startTraffic`: the writers of sessions and keys, and instances that accept them. `start` may alter a bundle first. */
export async function sessionTraffic(
  world,
  leaseMs,
  count,
  start = (name, folder) => world.start(name, {}, folder),
) {
  const { folderOf } = await sessionProject();
  const [signOut, keyMaker, signIn, ...instances] = await Promise.all([
    ...['sign-out', 'access-change'].map((name) => start(name, folderOf(name))),
    ...['sign-in', ...Array(count).fill('ping-put')].map((name) => world.start(name, {}, folderOf(name))),
  ]);
  for (const instance of instances) instance.acceptsSecrets = true;
  return {
    sessions: { signIn, signOut, keyMaker, world, leaseMs, tokens: new Map(), keys: new Map() },
    instances,
  };
}
