import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { run, startDev } from '../support/cli.ts';
import { succeed } from './npm.ts';

let parent;
let tarball;
let app;
let stack;

async function start(example) {
  await succeed(`npx --yes --package ./${tarball} rolegate init ${example} --example ${example}`, parent);
  return [join(parent, example), await startDev(join(parent, example), { command: ['npm', 'start'] })];
}

/** Runs the tour in a README, each line of which must give its status, and returns what it prints. */
async function takeTour(root, { url }) {
  const [, tour] = /In a second terminal:\n\n```sh\n(.*?)```/s.exec(
    readFileSync(join(root, 'README.md'), 'utf8'),
  );
  const { stdout } = await run('sh', ['-c', tour], { cwd: root, env: { API: `${url}/api/v1` } });
  const expected = tour.match(/(?<=# )\d{3}$/gm);
  expect(expected.length).toBeGreaterThan(10);
  expect(stdout.match(/(?<= )\d{3}$/gm), stdout).toEqual(expected);
  return stdout;
}

beforeAll(async () => {
  parent = scratchFolder();
  tarball = (await succeed(`npm pack --silent --pack-destination ${parent}`, PACKAGE_ROOT))
    .trim()
    .split('\n')
    .at(-1);
  [app, stack] = await start('expenses');
}, 900_000);

test('the expenses example starts with one command and npm start, and its tour and its tests pass', async () => {
  expect(await takeTour(app, stack)).toMatch(/One return ticket.*"status":"approved".*\{"lapsed":1\}/s);
  expect(await succeed('npm test', app)).toMatch(/Tests.*2 passed/);
});

test('so does the wiki, and it type-checks', { timeout: 900_000 }, async () => {
  const [root, running] = await start('wiki');
  expect(await takeTour(root, running)).toMatch(/"title":"Plan".*"last_admin".*"via":"member-leave"/s);
  await running.kill('SIGTERM');
  const typeCheck = `${process.execPath} ${join(PACKAGE_ROOT, 'node_modules/typescript/bin/tsc')}`;
  expect(await succeed(`${typeCheck} && ${typeCheck} -p web && npm run build:web && npm test`, root)).toMatch(
    /Tests.*9 passed/,
  );
});

test('a validator accepts its OpenAPI description, and a client made from that compiles and calls the stack', {
  timeout: 900_000,
}, async () => {
  const client = scratchFolder();
  const description = join(app, 'dist/openapi.json');
  await succeed(
    'npm init -y && npm pkg set type=module && npm install @seriousme/openapi-schema-validator@2 openapi-typescript@7 openapi-fetch typescript@5',
    client,
  );
  await succeed(
    `npx validate-api ${description} && npx openapi-typescript ${description} -o api.d.ts`,
    client,
  );
  writeFileSync(
    join(client, 'broken.json'),
    readFileSync(description, 'utf8').replace('"in": "path"', '"in": "nowhere"'),
  );
  await expect(succeed('npx validate-api broken.json', client)).rejects.toThrow();
  writeFileSync(
    join(client, 'main.ts'),
    `import createClient from 'openapi-fetch';
     import type { paths } from './api.js';
     const api = createClient<paths>({ baseUrl: '${stack.url}/api/v1', headers: { authorization: 'Bearer ${await stack.tokenOf('admin@example.com')}' } });
     const list = await api.GET('/clients/{client}/expenses', { params: { path: { client: 'globex' }, query: { status: 'filed' } } });
     const cents: number | undefined = list.data?.[0]?.cents;
     const path = { client: 'globex', id: 'hotel' };
     const headers = { authorization: 'Bearer ${await stack.tokenOf('lee@globex.example')}' };
     // @ts-expect-error
     const refused = await api.PUT('/clients/{client}/expenses/{id}', { headers, params: { path }, body: { title: 1, cents: 1 } });
     const granted = await api.POST('/access/changes', { body: { changes: [{ action: 'grant', email: 'a@x.com', role: 'manager@/clients/globex' }] } });
     const people = await api.GET('/users', { params: { query: { scope: '/clients/globex', limit: 1 } } });
     console.log(JSON.stringify([cents, refused.error?.errors?.[0]?.path, granted.data?.results[0]?.changed, people.data?.[0]?.email]));`,
  );
  const output = await succeed(
    'npx tsc --strict --target es2022 --module nodenext main.ts && node main.js',
    client,
  );
  expect(JSON.parse(output)).toEqual([31_000, 'title', true, 'a@x.com']);
});
