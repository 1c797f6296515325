// Calls real functions on the local stack through `rolegate/client`, with the table that the stack has written.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { build, transform } from 'esbuild';
import { beforeAll, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { ApiError, createClient, nextPage } from '../../shared/front-end/client.ts';
import { newProject, startDev } from '../support/cli.ts';
import { startServer } from '../support/servers.ts';

const ECHO = 'POST /echo/:first/and/:second';
/** The query says how the function answers. */
const ANSWERS = `async ({ params, query, body, req, formData }) => {
  if (query.has('status')) throw new HttpError(Number(query.get('status')), query.get('code'), 'No.');
  if (query.has('type')) return new Response('a,b', { headers: { 'content-type': query.get('type') } });
  if (query.has('form')) return (await formData()).get('file').text();
  return { params, query: [...query], body, authorization: req.get('authorization') };
}`;
const params = { first: 'a', second: 'b' };

let project;
let stack;
let routes;
let admin;

async function readRoutes() {
  const { code } = await transform(readFileSync(join(project.root, 'dist/api.ts'), 'utf8'), { loader: 'ts' });
  return (await import(`data:text/javascript,${encodeURIComponent(code)}`)).routes;
}

/** Returns a client at the gateway, whose `sent` lists the URLs of its requests. */
function clientWith(options = {}) {
  const sent = [];
  const counting = (url, init) => sent.push(url) && fetch(url, init);
  const api = createClient({
    routes,
    baseUrl: `${stack.url}/api/v1/`,
    token: admin,
    fetch: counting,
    ...options,
  });
  return { ...api, sent };
}

beforeAll(async () => {
  project = await newProject({ samples: ['ping-put', 'ping-delete'] });
  const imports = "import { HttpError, protect, unprotected } from 'rolegate';";
  project.write('functions/echo.ts', `${imports} export default protect('${ECHO}', ${ANSWERS});`);
  project.write('functions/open.ts', `${imports} export default unprotected('GET /open', ${ANSWERS});`);
  project.addFunction('mine', "'PUT /mine/:id', () => 1, { owner: () => undefined }");
  project.allow('p, admin, /echo/:first/and/:second, POST\np, viewer, /mine/:id, PUT, own');
  project.write('seed/grants.csv', 'admin@example.com,admin\nana@example.com,editor@/ping/7');
  stack = await startDev(project.root);
  [routes, admin] = [await readRoutes(), await stack.tokenOf('admin@example.com')];
});

test.each(['/api/v1', ''])(
  'parameters, a query and a body arrive as they were given, under "%s"',
  async (path) => {
    const api = clientWith({ baseUrl: stack.url + path });
    const at = new Date(0);
    const query = { list: [1, 'a&b'], at, none: undefined, nothing: null, empty: '' };
    for (const first of ['a/b?c#d %2F $& ü', '_rolegate', 'echo'])
      expect(
        await api.call(ECHO, { params: { first, second: 'health' }, query, body: { at } }),
      ).toMatchObject({
        params: { first, second: 'health' },
        query: [
          ['list', '1'],
          ['list', 'a&b'],
          ['at', at.toISOString()],
          ['empty', ''],
        ],
        body: { at: at.toISOString() },
      });
    expect(await api.call('DELETE /ping/:id', { params: { id: 0 } })).toBeUndefined();
    expect(api.sent.at(-1)).toBe(stack.url + (path ? '/api/v1/ping/0' : '/ping-delete/0'));
    expect(await api.call('GET /open')).not.toHaveProperty('authorization');
  },
);

test('a parameter that would lead to another route is refused before anything is sent', async () => {
  const api = clientWith();
  for (const id of ['', '.', '..', '\ud800', undefined])
    await expect(api.call('PUT /ping/:id', { params: { id } })).rejects.toMatchObject({
      code: 'invalid_path',
    });
  expect(api.sent).toEqual([]);
});

test('files and text go both ways', async () => {
  const api = clientWith();
  const body = { title: 'A', file: new File(['content'], 'a.txt') };
  expect(await api.call(ECHO, { params, query: { form: 1 }, body })).toBe('content');
  const headers = { 'content-type': 'text/csv' };
  expect(await api.call(ECHO, { params, headers, body: 'a,b' })).toMatchObject({ body: 'a,b' });
  expect(await api.call('GET /open', { query: { type: 'text/html' } })).toBe('a,b');
  expect(await api.call('GET /open', { query: { type: 'image/png' } })).toBeInstanceOf(Blob);
});

test('a refusal is an ApiError, and so is a page from something that is not the API', async () => {
  const changes = [{ action: 'unblock', email: 'a@example.com' }, { action: 'grant' }];
  const refusal = await clientWith()
    .call('POST /access/changes', { body: { changes } })
    .catch((error) => error);
  expect(refusal).toBeInstanceOf(ApiError);
  expect(refusal).toMatchObject({ status: 400, code: 'invalid_body', index: 1, errors: [] });
  expect((await clientWith({ token: undefined }).fetch('GET /users')).status).toBe(401);

  const baseUrl = await startServer((req, res) =>
    res.writeHead(Number(req.url.split('=')[1]), { 'content-type': 'text/html' }).end('<h1>Oops</h1>'),
  );
  for (const status of [200, 502])
    await expect(clientWith({ baseUrl }).call('GET /open', { query: { status } })).rejects.toMatchObject({
      status,
      code: 'unexpected_answer',
    });
});

test("a refused token is replaced once, and a handler's own 401 is not repeated", async () => {
  const asked = [];
  const api = clientWith({ token: async (options) => (asked.push(options) > 1 ? admin : 'stale') });
  expect(await api.call(ECHO, { params, body: [1] })).toMatchObject({ body: [1] });
  await expect(api.call(ECHO, { params, query: { status: 401, code: 'wrong_pin' } })).rejects.toThrow('No.');
  expect(asked).toEqual([undefined, { refused: 'stale' }, undefined]);

  for (const [token, requests] of [
    [() => 'same', 1],
    [() => String(Math.random()), 2],
  ]) {
    const hopeless = clientWith({ token });
    await expect(hopeless.call('GET /users')).rejects.toMatchObject({ status: 401, code: 'invalid_token' });
    expect(hopeless.sent).toHaveLength(requests);
  }
});

test('a 503 is repeated only where no change can happen twice, and a signal ends the wait', async () => {
  const requestsFor = async (route, code) => {
    const api = clientWith();
    await expect(api.call(route, { params, query: { status: 503, code } })).rejects.toMatchObject({ code });
    return api.sent.length;
  };
  const start = performance.now();
  const counts = [
    ['GET /open', 'busy'],
    [ECHO, 'keys_unavailable'],
    [ECHO, 'database_unavailable'],
  ];
  expect(await Promise.all(counts.map(([route, code]) => requestsFor(route, code)))).toEqual([3, 3, 1]);
  expect(performance.now() - start).toBeGreaterThan(1990);

  const baseUrl = await startServer((req, res) =>
    res.writeHead(503, { 'retry-after': req.url.split('=')[1] }).end(),
  );
  const api = clientWith({ baseUrl });
  await expect(api.call('GET /open', { query: { wait: 60 } })).rejects.toMatchObject({ status: 503 });
  const signal = AbortSignal.timeout(500);
  await expect(api.call('GET /open', { query: { wait: 10 }, signal })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  expect(api.sent.length).toBeLessThan(3);
});

test('a batch is repeated after a 503, unless it makes a key', async () => {
  const baseUrl = await startServer((_, res) => res.writeHead(503, { 'retry-after': '0' }).end());
  const requestsFor = async (...changes) => {
    const api = clientWith({ baseUrl });
    await api.fetch('POST /access/changes', { body: { changes } });
    return api.sent.length;
  };
  const grant = { action: 'grant', email: 'a@example.com', role: 'viewer', reason: 'no "create-key" yet' };
  expect(await requestsFor(grant)).toBe(3);
  expect(await requestsFor(grant, { action: 'create-key', role: 'viewer', name: 'CI' })).toBe(1);
});

test('questions that are asked together share requests, and a bad one spoils no other', async () => {
  const api = clientWith({ token: await stack.tokenOf('ana@example.com') });
  const mayPut = (ids) => Promise.all(ids.map((id) => api.can('PUT /ping/:id', { id })));
  const ids = Array.from({ length: 150 }, (_, id) => id);
  expect(await mayPut(ids)).toEqual(ids.map((id) => id === 7));
  expect(api.sent).toHaveLength(2);
  expect(await mayPut([7, 'a/../b', '', 'x'.repeat(3000), 7])).toEqual([true, false, false, false, true]);

  const mayChangeOwn = (isOwner) => clientWith().can('PUT /mine/:id', { id: 1 }, { isOwner });
  expect([await mayChangeOwn(false), await mayChangeOwn(true)]).toEqual([false, true]);
  const signedOut = clientWith({ token: undefined });
  expect([await signedOut.can('GET /users'), await signedOut.can('GET /open')]).toEqual([false, true]);
});

test('a list is read page by page', async () => {
  const emails = [];
  let after;
  do {
    const response = await clientWith().fetch('GET /users', { query: { limit: 1, after } });
    emails.push(...(await response.json()).map(({ email }) => email));
    after = nextPage(response);
  } while (after);
  expect(emails).toEqual(['admin@example.com', 'ana@example.com']);
});

test('the table is plain data, and follows a save, here of a function that uses the client itself', async () => {
  expect(routes['GET /users/info']).toEqual({ name: 'users-info', builtIn: true });
  project.write(
    'functions/relay.ts',
    `import { unprotected } from 'rolegate'; import { createClient } from 'rolegate/client';
     import { routes } from '../dist/api.ts';
     export default unprotected('GET /relay', () => createClient({ routes, baseUrl: '${stack.url}' }).call('GET /open'));`,
  );
  await expect
    .poll(async () => (await readRoutes())['GET /relay'])
    .toEqual({ name: 'relay', unprotected: true });
  expect(await clientWith({ routes: await readRoutes() }).call('GET /relay')).toMatchObject({ query: [] });
});

test('the built entry bundles for a browser, in under 2.5 kB', async () => {
  const entryPoints = [join(PACKAGE_ROOT, 'dist/client.js')];
  const { outputFiles } = await build({
    entryPoints,
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(2500);
});
