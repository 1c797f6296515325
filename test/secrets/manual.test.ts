// Runs the functions that docs/keys.md and docs/links.md show.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { startApp } from '../../scripts/testing.ts';
import { newProject } from '../support/cli.ts';

const manual = ['keys', 'links']
  .map((page) => readFileSync(join(PACKAGE_ROOT, `docs/${page}.md`), 'utf8'))
  .join('');
const project = await newProject({ samples: [] });
project.linkPackage('zod');
for (const [, file, text] of manual.matchAll(/^\/\/ (functions\/\S+)\n(.*?)^```/gms))
  project.write(file, text);
for (const [rule] of manual.matchAll(/\bp, \w+, \S+, POST/g)) project.allow(rule);
project.allow('p, owner, /workspaces/:workspace/keys, POST\ng, owner, member');
project.write('policy/roles.csv', 'role,keep,for\nowner,yes,\nmember,,people keys\nbilling,,keys');
const app = await startApp({ project: project.root });
afterAll(app.stop);

const post = async (path, options) => (await app.call(`POST /workspaces/a/${path}`, options)).json();

test('a workspace invites by link, makes a key, and is closed by the billing key', async () => {
  const [ana, bo] = ['ana@example.com', 'bo@example.com'];
  await app.grant(ana, 'owner@/workspaces/a');
  const { secret } = await post('links', { email: ana });
  expect(await post('join', { email: bo, body: { secret } })).toMatchObject({ role: 'member@/workspaces/a' });
  expect((await post('keys', { email: ana, body: { name: 'CI' } })).secret).toMatch(/^rgk_/);
  expect(await post('close', { token: (await app.createKey('billing')).secret })).toEqual({ removed: 3 });
});
