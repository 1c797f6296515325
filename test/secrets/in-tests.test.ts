// How a project's own tests call as a key.
import { afterAll, expect, test } from 'vitest';
import { callFunction, startApp } from '../../scripts/testing.ts';
import { protect } from '../../shared/index.ts';
import { newProject } from '../support/cli.ts';

const project = await newProject({ samples: [] });
project.addFunction('doc-get', "'GET /orgs/:org/docs', ({ caller }) => caller");
project.allow('p, editor, /orgs/:org/docs, GET\np, any, /news, GET');
project.write('policy/roles.csv', 'role,for\neditor,people keys');
const app = await startApp({ project: project.root });
afterAll(app.stop);

const asKey = (route, options) =>
  callFunction(
    protect(route, ({ caller }) => caller),
    {
      project: project.root,
      key: { name: 'CI' },
      roles: ['editor@/orgs/a'],
      params: { org: 'a' },
      ...options,
    },
  );

test('callFunction calls as a key, to which only its role opens a route', async () => {
  expect(await (await asKey('GET /orgs/:org/docs')).json()).toMatchObject({
    email: expect.stringMatching(/^key:/),
    key: { name: 'CI' },
  });
  expect((await asKey('GET /orgs/:org/docs', { params: { org: 'b' } })).status).toBe(403);
  expect((await asKey('GET /news')).status).toBe(403);
});

test.each([
  [{ roles: [] }, /exactly one role/],
  [{ roles: ['editor', 'viewer'] }, /exactly one role/],
  [{ roles: ['viewer'] }, /not to keys/],
  [{ email: 'ana@example.com' }, /one caller/],
])('callFunction refuses a key with %j', async (options, message) => {
  await expect(asKey('GET /news', options)).rejects.toThrow(message);
});

test('startApp makes a key, and calls with its secret', async () => {
  const { key, secret } = await app.createKey('editor@/orgs/a');
  expect(await (await app.call('GET /orgs/a/docs', { token: secret })).json()).toMatchObject({ email: key });
  expect((await app.call('GET /orgs/b/docs', { token: secret })).status).toBe(403);
  await expect(app.createKey('viewer', { name: 'CI' })).rejects.toThrow(/not to keys/);
});
