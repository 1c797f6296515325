// No input makes a schema's check end an instance that has the heap of a deployed one.
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import * as z from 'zod';
import { newProject } from '../support/cli.ts';
import { createWorld } from '../support/functions.ts';
import { jsonOf } from '../support/handlers.ts';

const source = (library, schemas) => `import { protect } from 'rolegate';
import * as s from '${library}';
const pause = () => new Promise((go) => setTimeout(go, 20, true));
const fields = Object.fromEntries(Array.from({ length: 60 }, (_, n) => ['field' + n, s.string()]));
const tree = s.lazy(() => s.array(tree));
const common = {
  emails: s.array(s.string()),
  numbers: s.array(s.number()),
  wide: s.array(s.object(fields)),
  nested: s.array(s.object({ wide: s.array(s.object(fields)) })),
  unions: s.array(s.union([s.string(), s.boolean(), s.null(), s.object(fields), s.array(s.string())])),
  lists: s.record(s.string(), s.array(s.string())),
  records: s.record(s.string(), s.object(fields)),
  people: s.array(s.object({ id: s.number(), name: s.string(), tags: s.array(s.string()) })),
  tree,
};
const optional = (all, wrap) => Object.fromEntries(Object.entries(all).map(([name, schema]) => [name, wrap(schema)]));
export default protect('POST /ping', async ({ body }) => (await pause()) && Object.keys(body), { body: ${schemas} });`;

const LIBRARIES = {
  zod: `s.object(optional({ ...common,
    copied: s.preprocess((value) => [value].flat(), s.array(s.number())),
    slow: s.array(s.object(fields)).refine(pause, { when: () => true }),
  }, s.optional))`,
  valibot: `s.objectAsync(optional({ ...common,
    copied: s.pipe(s.unknown(), s.transform((value) => [value].flat()), s.array(s.number())),
    slow: s.pipeAsync(s.array(s.object(fields)), s.rawCheckAsync(pause)),
  }, s.optionalAsync))`,
};

const repeat = (count, item) => `[${Array(count).fill(item)}]`;
const keyed = (count, item) => `{${Array.from({ length: count }, (_, n) => `"${n.toString(36)}_":${item}`)}}`;
const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data; boundary=b';
const files = (count) =>
  `${'--b\r\nContent-Disposition: form-data; name="wide"; filename="f"\r\n\r\n\r\n'.repeat(count)}--b--\r\n`;

describe.each(Object.keys(LIBRARIES))('%s', (library) => {
  let send;
  beforeAll(async () => {
    const [project, world] = await Promise.all([newProject({ samples: ['ping-post'] }), createWorld()]);
    project.linkPackage(library);
    project.write('functions/ping-post.ts', source(library, LIBRARIES[library]));
    expect(await project.rolegate(['build'])).toMatchObject({ code: 0 });
    const instance = await world.start(
      'ping-post',
      { NODE_OPTIONS: '--max-old-space-size=192 --max-semi-space-size=2' },
      join(project.root, 'dist/functions/ping-post'),
    );
    send = (body, type = 'application/json') =>
      instance.as('editor', 'POST', '/', { body, headers: { 'content-type': type } });
  });

  test.each([
    ['500,000 wrong items', 1, `{"emails":${repeat(500_000, 0)}}`],
    ['200,000 wrong items', 3, `{"emails":${repeat(200_000, 0)}}`],
    ['items that fit no member of a union', 2, `{"unions":${repeat(100_000, 0)}}`],
    ['empty objects that lack many fields', 8, `{"wide":${repeat(20_000, '{}')}}`],
    ['the same in short lists', 2, `{"nested":${repeat(1000, `{"wide":${repeat(126, '{}')},"skipped":0}`)}}`],
    ['the same under many keys', 2, `{"records":${keyed(90_000, '{}')}}`],
    ['the same while the schema waits', 30, `{"slow":${repeat(1200, '{}')}}`],
    ['wrong items far down', 1, `{"tree":${'['.repeat(490)}${repeat(100_000, 0)}${']'.repeat(490)}}`],
    ['a form that repeats a name', 2, 'wide&'.repeat(200_000), FORM],
    ['a multipart form of many files', 4, files(15_000), MULTIPART],
    ['a list that the schema copies first', 2, `{"copied":${repeat(200_000, '""')}}`],
  ])('%s, %i at once, are refused', async (_, times, body, type) => {
    const answers = await Promise.all(Array.from({ length: times }, () => send(body, type)));
    for (const { status, body } of answers)
      expect(['400 invalid_body', '413 body_too_large']).toContain(`${status} ${body.code}`);
    expect((await send('{"emails":["a"]}')).body).toEqual(['emails']);
  });

  test('large valid documents pass, also several at once', async () => {
    const documents = {
      people: repeat(24_000, '{"id":1234,"name":"Ana","tags":["a","b"]}'),
      numbers: repeat(200_000, 0.25),
      emails: repeat(60_000, '"a@example.com"'),
      unions: repeat(190_000, 'null'),
      lists: keyed(70_000, '["a"]'),
    };
    const answers = await Promise.all(
      Object.entries(documents).map(([name, json]) => send(`{"${name}":${json}}`)),
    );
    expect(answers.map(({ body }) => body)).toEqual(Object.keys(documents).map((name) => [name]));
  });

  test('a large document with some wrong items is told which, in an answer of bounded size', async () => {
    const few = await send(`{"numbers":[${Array(150_000).fill(1)},"a"]}`);
    expect(few).toMatchObject({ status: 400, body: { errors: [{ path: 'numbers.150000' }] } });
    const { status, body } = await send(`{"lists":{"${'k'.repeat(900_000)}":${repeat(200, 0)}}}`);
    expect([status, body.errors.length, body.errors[0].path.length]).toEqual([400, 100, 2001]);
  });
});

test('what a schema passes on unread reaches the handler as plain data, and is checked once', async () => {
  const data = Array.from({ length: 1000 }, (_, n) => ({ n }));
  let checks = 0;
  const answer = await jsonOf(
    ({ body }) => ({
      data: structuredClone(body.data),
      getters: Object.values(Object.getOwnPropertyDescriptors(body.data)).filter(({ get }) => get).length,
    }),
    { body: { data } },
    { body: z.object({ data: z.unknown().refine(() => ++checks) }) },
  );
  expect([answer, checks]).toEqual([{ data, getters: 0 }, 1]);
});
