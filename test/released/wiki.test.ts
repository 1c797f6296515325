// The wiki example as a release made it, with its `roles.csv` and its functions that manage access.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { scratchFolder } from '../support/cleanup.ts';
import { rolegate } from '../support/cli.ts';
import { install } from '../support/compile.ts';
import { createDatabase } from '../support/database.ts';
import { createWorld } from '../support/functions.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { expectToPass, projectOf } from './project.ts';
import { migrateUnder } from './world.ts';

const WITH_WIKI = RELEASES.filter(({ schemaVersion }) => schemaVersion >= 11);
/** The functions that the tests call, each with its method and database user. */
const FUNCTIONS = {
  'workspace-create': ['POST', 'app'],
  'workspace-delete': ['DELETE', 'app'],
  'member-invite': ['POST', 'app'],
  'member-change': ['PUT', 'app'],
  'member-remove': ['DELETE', 'app'],
  'member-list': ['GET', 'reader'],
  'role-grant': ['POST', 'admin'],
  'policy-get': ['GET', 'reader'],
};

/** Lets the caller choose a workspace's ID, so that a test can ask for a scope that is in use. */
function takeIdFromName(root) {
  const file = join(root, 'functions/workspace-create.ts');
  writeFileSync(file, readFileSync(file, 'utf8').replace('= randomUUID()', '= body.name'));
}

/** Starts a built project's functions. The result calls a function by name, and gives the answer's body. */
async function startWiki(world, root, appUrl) {
  const start = async ([name, [, user]]) => {
    const env = { DATABASE_URL: world.database.urlFor(user), APP_DATABASE_URL: appUrl };
    return [name, await world.start(name, env, join(root, 'dist/functions', name))];
  };
  const instances = Object.fromEntries(await Promise.all(Object.entries(FUNCTIONS).map(start)));
  return async (name, who, path, json) =>
    (await instances[name].as(who, FUNCTIONS[name][0], `/api/v1${path}`, { json })).body;
}

/** Takes a workspace from its creation to its deletion. `write` makes the changes, and `read` must obey them. */
async function expectWorkspaceLife(id, write, read) {
  const home = `/workspaces/${id}`;
  const membersFor = async (who) => {
    const { code, grants } = await read('member-list', who, `${home}/members`);
    return code ?? grants.map(({ email, role }) => `${email.split('@')[0]} ${role}`);
  };
  const grant = (role, json) =>
    write('role-grant', 'ana', `/users/help@example.com/${encodeURIComponent(role)}`, json);

  expect(await write('workspace-create', 'ana', '/workspaces', { name: id })).toEqual({ id, name: id });
  expect(await write('workspace-create', 'eve', '/workspaces', { name: id })).toMatchObject({
    code: 'scope_in_use',
  });
  await write('member-invite', 'ana', `${home}/members`, { emails: ['bo@example.com', 'cy@example.com'] });
  expect(await membersFor('cy')).toEqual(['ana owner', 'bo member', 'cy member']);

  const refusals = [
    await write('member-remove', 'ana', `${home}/members/ana@example.com`),
    await grant(`support@${home}`, { expiresAt: '2999-01-01T00:00:00Z' }),
    await grant(`reader@${home}`),
  ];
  expect(refusals.map(({ code }) => code)).toEqual(['last_admin', 'expiry_too_late', 'invalid_scope']);
  const { expiresAt } = await grant(`support@${home}`);
  expect(Math.round((Date.parse(expiresAt) - Date.now()) / 3_600_000)).toBe(1);

  await write('member-change', 'ana', `${home}/members/bo@example.com`, { role: 'owner' });
  await write('member-remove', 'bo', `${home}/members/cy@example.com`);
  expect(await membersFor('cy')).toBe('forbidden');
  expect(await membersFor('bo')).toEqual(['ana owner', 'bo owner', 'help support']);
  await write('workspace-delete', 'bo', home);
  expect(await membersFor('ana')).toBe('forbidden');
}

describe.runIf(hasRelease).each(WITH_WIKI)('the release $commit', ({ commit }) => {
  let release;
  beforeAll(async () => {
    release = await buildRelease(commit);
  });

  test('its wiki example passes check, tsc and its tests, and builds', async () => {
    await expectToPass(await projectOf(release, '--example', 'wiki'), 6);
  });

  test('its functions that manage access go on writing through a migration, and its roles.csv binds new ones alike', async () => {
    const oldRoot = join(scratchFolder(), 'app');
    await release.rolegate(['init', oldRoot, '--example', 'wiki']);
    install(oldRoot, release.root);
    const newRoot = await projectOf(release, '--example', 'wiki');
    for (const root of [oldRoot, newRoot]) takeIdFromName(root);
    await release.rolegate(['build'], undefined, { cwd: oldRoot });
    expect(await rolegate(['build'], { cwd: newRoot })).toMatchObject({ code: 0, stderr: '' });

    const [world, app] = [await createWorld({ migrated: false }), await createDatabase({ migrated: false })];
    await app.sql(readFileSync(join(oldRoot, 'seed/1-tables.sql'), 'utf8'));
    for (const line of ['migrate', 'lease 50ms', 'grant admin@example.com admin'])
      await release.rolegate(line.split(' '), world.database.url, { cwd: oldRoot });
    const old = await startWiki(world, oldRoot, app.url);
    await expectWorkspaceLife('first', old, old);
    await migrateUnder(world.database);

    const current = await startWiki(world, newRoot, app.url);
    await expectWorkspaceLife('second', old, current);
    // The name of a workspace that the release cleared is free again.
    await expectWorkspaceLife('first', current, old);
    const { limits } = await old('policy-get', 'admin', '/policy');
    expect(limits).toHaveLength(5);
    expect((await current('policy-get', 'admin', '/policy')).limits).toMatchObject(limits);
  });
});
