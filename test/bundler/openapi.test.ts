import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newProject } from '../support/cli.ts';

test("the OpenAPI description has the project's name, schemas, statuses and roles", async () => {
  const project = await newProject({ samples: [] });
  for (const name of ['zod', 'valibot']) project.linkPackage(name);
  project.write(
    'functions/tree.ts',
    `import { protect } from 'rolegate';
     import * as v from 'valibot';
     import * as z from 'zod';
     const Leaf = z.object({ at: z.date() }).meta({ id: 'Leaf' });
     const Tree = z.object({ leaf: Leaf, get children() { return z.array(Tree); } });
     export default protect('PUT /trees/:id', () => 1, { owner() {}, summary: 'Plant', status: 201, body: Tree, response: v.string(), query: z.object({ deep: z.stringbool() }) });`,
  );
  project.allow('p, admin, /trees/:id, PUT\np, editor, /trees/:id, PUT, own');
  expect(await project.rolegate(['build'])).toMatchObject({ code: 0 });
  const text = readFileSync(join(project.root, 'dist/openapi.json'), 'utf8');
  const { info, paths, components } = JSON.parse(text);
  expect([info.title, paths['/users/info'].get['x-roles'], paths['/access/changes'].post['x-roles']]).toEqual(
    ['my-project', ['any'], ['admin']],
  );
  expect(JSON.stringify({ paths, components })).toContain(
    '["grant","revoke","revoke-all","block","unblock","unpin","clear","leave","sign-out","create-key","revoke-link"]',
  );
  const fieldsOf = (name) => Object.keys(components.schemas[`${name}.response`].properties);
  expect(['users-info', 'access-check', 'access-explain'].flatMap(fieldsOf)).toEqual(
    expect.arrayContaining(['expiries', 'groups', 'pinsAccounts', 'pinned']),
  );
  for (const [route, names] of Object.entries({
    'users-list.response': ['name', 'madeBy', 'lastUsedAt'],
    'role-revoke.response': ['keys'],
    'access-change.body': ['name', 'link'],
    'access-change.response': ['key', 'secret', 'keys'],
  }))
    for (const name of names) expect(JSON.stringify(components.schemas[route])).toContain(`"${name}":{`);
  expect(paths['/users'].get.parameters.map(({ name }) => name)).toContain('keysMadeBy');
  expect(paths['/users'].get.parameters.find(({ name }) => name === 'below').schema.enum).toContain('only');
  expect(paths['/trees/{id}'].put).toMatchObject({
    summary: 'Plant',
    parameters: [{ name: 'deep', in: 'query', required: true, schema: { type: 'string' } }],
    requestBody: { required: true },
    responses: { 201: {}, 400: {}, 403: {} },
    'x-roles': ['admin'],
    'x-owner-roles': ['editor'],
  });
  expect([components.schemas['tree.body'].required, components.schemas['tree.response']]).toEqual([
    ['leaf', 'children'],
    {},
  ]);
  const references = [...text.matchAll(/"\$ref": "#\/(.*)"/g)].map(([, path]) => path);
  expect(references).toContain('components/schemas/tree.body.Leaf');
  expect(
    references.filter((path) => !path.split('/').reduce((part, key) => part?.[key], { components })),
  ).toEqual([]);
});

test('a query of any shape has parameters, any JSON is any value, and a role says how it is written', async () => {
  const project = await newProject({ samples: [] });
  project.linkPackage('zod');
  const members =
    "[z.object({ by: z.literal('id'), id: z.string() }).meta({ id: 'ById' }), z.object({ by: z.literal('all') })]";
  const options = {
    either: `query: z.union(${members})`,
    tagged: `query: z.discriminatedUnion('by', ${members.replace('ById', 'Tagged')})`,
    both: 'query: z.intersection(z.object({ a: z.string() }), z.object({ b: z.string().optional() }))',
    free: 'query: z.record(z.string(), z.string())',
    json: 'body: z.object({ data: z.json() }), response: z.json()',
  };
  for (const [name, text] of Object.entries(options)) {
    project.write(
      `functions/${name}.ts`,
      `import { unprotected } from 'rolegate'; import * as z from 'zod'; export default unprotected('POST /${name}', () => 1, { ${text} });`,
    );
  }
  expect(await project.rolegate(['build'])).toMatchObject({ code: 0 });
  const { paths, components } = JSON.parse(readFileSync(join(project.root, 'dist/openapi.json'), 'utf8'));
  const parametersOf = (name) => paths[`/${name}`].post.parameters;
  for (const name of ['either', 'tagged']) {
    expect(parametersOf(name)).toMatchObject([
      { name: 'by', required: true, schema: { anyOf: [{ const: 'id' }, { const: 'all' }] } },
      { name: 'id', required: false, schema: { type: 'string' } },
    ]);
  }
  expect(parametersOf('both')).toMatchObject([
    { name: 'a', required: true },
    { name: 'b', required: false },
  ]);
  expect(parametersOf('free')).toMatchObject([{ in: 'query', style: 'form', explode: true }]);
  const targetOf = (schema) =>
    schema.$ref ? targetOf(components.schemas[schema.$ref.replace(/.*\//, '')]) : schema;
  expect(
    [components.schemas['json.body'].properties.data, components.schemas['json.response']].map(targetOf),
  ).toEqual([{}, {}]);
  expect(paths['/users/{userid}/{role}'].parameters[1].description).toContain('must be percent-encoded');
});
