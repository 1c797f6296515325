// Follows docs/guide.md up to the deploy, as a new user would. A comment after a command is a part of what it prints.
import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { succeed } from './npm.ts';
import { clone, examplesIn, expectMainJob, repository, SLOW } from './user.ts';

const [LOCAL, DEPLOYING] = readFileSync(join(PACKAGE_ROOT, 'docs/guide.md'), 'utf8').split('## 6. Deploy');
const [START, ...STEPS] = [...LOCAL.matchAll(/```(\w+)\n(.*?)```/gs)];

async function follow(app, stack) {
  let variables = '';
  for (const [, language, text] of STEPS) {
    if (language !== 'sh') {
      const [, file, content] = /^\S+ (\S+)(?: -->)?\n(.*)/s.exec(text);
      const before = stack.output.length;
      mkdirSync(dirname(join(app, file)), { recursive: true });
      appendFileSync(join(app, file), content);
      if (/^(functions|policy)\//.test(file))
        await expect.poll(() => stack.output.slice(before)).toMatch(/Rebuilt|failed/);
      continue;
    }
    for (const line of text.replaceAll('http://127.0.0.1:8080', stack.url).trim().split('\n')) {
      const [command, printed = ''] = line.split(/ +# /);
      const [, name] = /^(\w+)=/.exec(command) ?? [];
      const output = await succeed(`${variables}${command}${name ? `; printf %s "$${name}"` : ''}`, app);
      if (name) variables += `${name}='${output}'; `;
      expect(output, line).toContain(printed);
    }
  }
}

test.each([
  ['a tarball', async () => [await clone(), START[2]]],
  [
    'a git URL',
    async () => [
      scratchFolder(),
      START[2].replace('npm pack\n', '').replace(/\S+\.tgz/, `git+file://${await repository()}`),
    ],
  ],
])("from %s, the guide's local steps work, and so do the manual's other examples", SLOW, async (_, begin) => {
  const [folder, commands] = await begin();
  const home = scratchFolder();
  const lines = commands.replaceAll('../my-api', `${home}/my-api`).trim().split('\n');
  expect(lines.pop()).toBe('npm start');
  await succeed(lines.join(' && '), folder);
  // Nothing may lead back to where it was made.
  const app = join(scratchFolder(), 'my-api');
  cpSync(join(home, 'my-api'), app, { recursive: true });
  const { dependencies } = JSON.parse(readFileSync(join(app, 'package.json'), 'utf8'));
  expect(dependencies.rolegate).toMatch(/^(file:\/.*\/rolegate-0.1.0.tgz|git\+file:.*\/rolegate)$/);
  expect(readdirSync(app).sort().join(' ')).toBe(
    '.env .gitignore functions package.json policy test tsconfig.json',
  );
  expect(readdirSync(join(app, 'functions')).filter((name) => !name.startsWith('ping-'))).toEqual([]);

  await succeed('npm pkg set dependencies.zod=4', app);
  await expectMainJob(app, {}, async (status, stack) => {
    await follow(app, stack);
    await expectToDeploy(app);
    // monitoring.test.ts installs Sentry, and runs that example.
    const examples = ['docs/functions', 'docs/tenants', 'docs/handlers']
      .flatMap(examplesIn)
      .filter(([, file]) => file !== 'functions/_sentry.ts');
    expect(examples.length).toBeGreaterThan(7);
    for (const [, file, text] of examples) appendFileSync(join(app, file), text);
    await succeed('npx rolegate grant max@example.com manager@/clients/acme', app);
    await expect.poll(() => status('max', 'POST', '/clients/acme/expenses/7/approve')).toBe(200);
    expect(await status('max', 'POST', '/clients/beta/expenses/7/approve')).toBe(403);
  });
  expect(await succeed('npm test', app)).toMatch(/Test Files.*3 passed/);

  const typeCheck = `${process.execPath} ${join(PACKAGE_ROOT, 'node_modules/typescript/bin/tsc')}`;
  await succeed(typeCheck, app);
  writeFileSync(join(app, 'web/tsconfig.json'), '{"extends": "../tsconfig.json", "include": ["."]}');
  await succeed(`${typeCheck} -p web`, app);
  writeFileSync(
    join(app, 'functions/typo.ts'),
    "import { protect } from 'rolegate';\nexport default protect('GET /a/:id', ({ params }) => params.di);",
  );
  await expect(succeed(typeCheck, app)).rejects.toThrow("Property 'di' does not exist");
});

/** As a dry run. The guide's tier has 50 connections, of which Postgres keeps three back and four stay spare. */
async function expectToDeploy(app) {
  const [deploy] = /^npx rolegate deploy .*\n.*/m.exec(DEPLOYING);
  const output = await succeed(`${deploy} --dry-run 2>&1`, app);
  expect(output).toContain('gcloud functions deploy member-invite');
  expect(DEPLOYING).toContain('--tier=db-g1-small');
  expect(Number(/At most (\d+) database connections/.exec(output)[1])).toBeLessThanOrEqual(43);
}
