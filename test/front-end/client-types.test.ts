// Compiles a front end against a project's generated `dist/api.ts`, with Rolegate as an installed package.
import { cpSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { newProject } from '../support/cli.ts';
import { declarationsOf, install, tsc } from '../support/compile.ts';

/** These are the options of Vite's template for TypeScript. */
const VITE = {
  target: 'es2022',
  module: 'esnext',
  lib: ['es2022', 'dom', 'dom.iterable'],
  types: [],
  moduleResolution: 'bundler',
  allowImportingTsExtensions: true,
  verbatimModuleSyntax: true,
  moduleDetection: 'force',
  erasableSyntaxOnly: true,
  noUnusedLocals: true,
  skipLibCheck: true,
  strict: true,
  noEmit: true,
};

let project;
beforeAll(async () => {
  project = await newProject({ samples: ['ping-get', 'ping-put', 'ping-delete'] });
  install(project.root, await declarationsOf());
  cpSync(join(PACKAGE_ROOT, 'test/front-end/typed-project'), project.root, { recursive: true });
  project.write('web/tsconfig.json', JSON.stringify({ compilerOptions: VITE }));
  project.write('both.json', JSON.stringify({ extends: './tsconfig.json', include: ['functions', 'web'] }));
  expect(await project.rolegate(['build'])).toMatchObject({ code: 0 });
});

test.each(['both.json', 'web'])('right calls compile and wrong ones do not, under %s', async (config) => {
  expect(await tsc(project.root, '-p', config)).toMatchObject({ stdout: '', code: 0 });
});

test('a build that changes no route leaves the file alone, so that a front end does not reload', async () => {
  const writtenAt = () => statSync(join(project.root, 'dist/api.ts')).mtimeMs;
  const before = writtenAt();
  project.addFunction('ping-get', "'GET /ping', () => 'another result'");
  expect(await project.rolegate(['build'])).toMatchObject({ code: 0 });
  expect(writtenAt()).toBe(before);
});
