// Functions that manage access, as check, the build, deploy and the testing entry see them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkProject } from '../../scripts/policy/check.ts';
import { callFunction } from '../../scripts/testing.ts';
import { parseRoute } from '../../shared/access/route.ts';
import { readManages } from '../../shared/admin/manages/declaration.ts';
import { protect, unprotected } from '../../shared/index.ts';
import { newProject } from '../support/cli.ts';
import { Cloud } from '../support/cloud.ts';
import { built, deployTo } from '../support/gcloud.ts';
import { managedProject } from '../support/managed.ts';

test.each([
  [{ scope: '/orgs' }, 'must be the start'],
  [{ scope: '/orgs/:id' }, 'must be the start'],
  [{ scope: '/orgs/acme' }, 'must be the start'],
  [{ scope: '/teams/:org' }, 'must be the start'],
  [{ scope: 'orgs/:org' }, 'must be the start'],
  [{ scope: '/orgs/:org/docs/:org', roles: ['a'] }, 'must be the start'],
  [{ scope: '/orgs/:org/docs/:doc/notes/:note', roles: ['a'] }, 'must be the start'],
  [{}, 'must be the start'],
  [{ scope: '/orgs/:org/docs/:doc' }, 'can only create'],
  [{ scope: '/orgs/:org/docs/:doc', roles: ['a'], clear: true }, 'can only create'],
  [{ scope: '/orgs/:org', role: ['a'] }, 'no option "role"'],
  [{ scope: '/orgs/:org', roles: 'a' }, 'a list of roles'],
  [{ scope: '/orgs/:org', roles: ['a@/orgs/b'] }, 'a list of roles'],
  [{ scope: '/orgs/:org', clear: 'no' }, 'true or false'],
])('the declaration %j is refused', (manages, why) => {
  expect(() => readManages(parseRoute('POST /orgs/:org/docs'), manages)).toThrow(why);
});

test('an unprotected function manages nothing', () => {
  expect(() => unprotected('POST /a/:id', () => 1, { manages: { scope: '/a/:id' } })).toThrow(
    'no option "manages"',
  );
});

test('check says who may hand out what, and marks more than they hold', async () => {
  const { managers, findings } = await checkProject((await managedProject()).root);
  expect(findings).toEqual(expect.arrayContaining(managers));
  const said = Object.fromEntries(
    managers.map(({ file, severity, message }) => [file, `${severity}: ${message}`]),
  );
  expect(said).toMatchObject({
    'functions/manage-new.ts':
      'notice: Through manage-new, anyone signed in may create a new /orgs/:org, and become its owner.',
    'functions/manage-org.ts': expect.stringMatching(
      /owner may .*give and take owner, member, reader there, to whole domains and groups too, and clear it.$/,
    ),
    'functions/manage-doc.ts': expect.stringMatching(
      /member \(as the thing's owner\) may .* give writer, which is more than member holds.$/,
    ),
    'functions/org-people.ts':
      'notice: Through org-people, member or auditor may list who has access at /orgs/:org.',
  });
});

test('it has a notice for a created role without keep, and none for one with it', async () => {
  const { managers } = await checkProject((await managedProject()).root);
  expect(managers.filter(({ message }) => message.includes('"keep"'))).toMatchObject([
    { file: 'functions/manage-new-doc.ts', severity: 'notice', message: expect.stringContaining('writer') },
  ]);
});

test('it refuses a declaration that cannot work, and points from a rule for anyone to manages', async () => {
  const project = await newProject({ samples: ['ping-put'] });
  const add = (name, route, manages) =>
    project.addFunction(name, `'POST ${route}', () => 1, { manages: ${manages} }`);
  add('a', '/ping/:id/a', "{ scope: '/ping/:id', roles: ['edtior'] }");
  add('b', '/ping/:id/b/:b', "{ scope: '/ping/:id/b/:b', roles: ['viewer'] }");
  add('c', '/pong', "{ scope: '/pong/:id', roles: ['editor'] }");
  add('d', '/ping/:id/d', "{ scope: '/ping/:other' }");
  project.write('policy/roles.csv', 'role,scope\nviewer,/ping/:id');
  project.write('policy/tests.csv', '');
  project.allow('p, any, /users/:userid/editor, POST');
  const { managers } = await checkProject(project.root);
  expect(managers.map(({ severity, message }) => `${severity} ${message}`)).toEqual(
    [
      /^error The policy has no role "edtior"/,
      /^error .*gives viewer only at \/ping\/:id/,
      /^error "\/pong\/:id" cannot be a scope/,
      /^error manages.scope is/,
      /^notice Anyone with a Google account can give editor to anyone.*"manages"/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
  expect((await project.rolegate(['build'])).code).toBe(1);
});

test('only such a function has the code for it in its bundle', async () => {
  const { folderOf } = await managedProject();
  const hasAdminCode = (name) =>
    /^\/\/ .*shared\/admin\//m.test(readFileSync(join(folderOf(name), 'index.cjs'), 'utf8'));
  expect(['manage-org', 'doc-get', 'ping-put'].map(hasAdminCode)).toEqual([true, false, false]);
});

test('callFunction judges the caller of one, and runs no handler without its access', async () => {
  let hasRun = false;
  const endpoint = protect('PUT /ping/:id', () => (hasRun = true), { manages: { scope: '/ping/:id' } });
  const statusFor = async (roles) =>
    (await callFunction(endpoint, { email: 'a@example.com', roles, params: { id: '1' } })).status;
  expect([await statusFor([]), await statusFor(['editor']), hasRun]).toEqual([403, 500, false]);
});

test('deploy gives a function that changes access its own account and database user, and makes neither without one', async () => {
  const cloud = new Cloud();
  const project = await newProject({ samples: ['ping-put'] });
  const add = (name, manages) => {
    project.addFunction(name, `'POST /ping/:id/${name}', () => 1, { manages: ${manages} }`);
    project.allow(`p, admin, /ping/:id/${name}, POST`);
  };
  const deploy = async () => deployTo(cloud, await built(project), { secret: ['API_KEY=my-key'] });
  const account = (name) => `rolegate-${name}@demo.iam.gserviceaccount.com`;

  add('people', "{ scope: '/ping/:id' }");
  expect(await deploy()).toMatchObject({ code: 0 });
  expect(JSON.stringify(cloud.state())).not.toMatch(/rolegate.app/);

  add('invite', "{ scope: '/ping/:id', roles: ['viewer'] }");
  expect((await deploy()).stderr).toContain('Through invite, admin may');
  expect(cloud.state().services).toMatchObject({
    people: { account: account('reader'), env: { PGUSER: 'rolegate_reader' } },
    invite: {
      account: account('app'),
      env: { PGUSER: 'rolegate_app' },
      secrets: { API_KEY: 'my-key:latest' },
    },
  });
  const bindings = cloud.state().made.filter((one) => /^binding.*rolegate.app/.test(one));
  expect(bindings.map((one) => one.replace(account('app'), 'APP'))).toEqual([
    'binding demo APP roles/cloudsql.client',
    'binding my-key APP roles/secretmanager.secretAccessor',
    'binding rolegate-app-password APP roles/secretmanager.secretAccessor',
  ]);
});
