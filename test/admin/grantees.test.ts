// Who may be given a role, by the column `for` of policy/roles.csv and by a function's declaration. Import agrees with the API.
import fc from 'fast-check';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { checkLimits } from '../../scripts/checks/limits.ts';
import { importGrants } from '../../scripts/grants/import.ts';
import { requirePolicy } from '../../scripts/policy/read-policy.ts';
import { OPERATOR } from '../../shared/admin/changes/actor.ts';
import { QUOTAS } from '../../shared/admin/changes/quota.ts';
import { messageOf } from '../../shared/errors.ts';
import { Database } from '../../shared/storage/database.ts';
import { defer } from '../support/cleanup.ts';
import { newProject } from '../support/cli.ts';
import { sqlAt } from '../support/database.ts';
import { linkGroups } from '../support/directory.ts';
import { fileWith } from '../support/grant-files.ts';
import { grant, tenantWorld } from '../support/tenants.ts';

const GROUP = 'group:eng@example.com';
const LIMITS = `role,scope,longest,keep,for
owner,/ping/:id,,yes,people
editor,,,,people own-domain
support,/ping/:id,1h,,groups keys`;
let world;
let store;

const inDomain = (who, ...changes) =>
  world.call('access-change', who, 'POST /access/changes', {
    json: { changes },
    token: world.google.sign(`${who}@example.com`, { hd: 'example.com' }),
  });
const codeOf = async (answer) => (await answer).body.code;

beforeAll(async () => {
  const project = await newProject({ samples: ['ping-put'] });
  project.allow('g, owner, admin\ng, owner, support\ng, support, viewer\np, owner, /ping/:id/:kind, POST');
  for (const kind of ['groups', 'domains'])
    project.addFunction(
      `manage-${kind}`,
      `'POST /ping/:id/${kind}', ({ access, body }) => access.grant(body.email, 'viewer'),
       { manages: { scope: '/ping/:id', roles: ['viewer'], ${kind}: true } }`,
    );
  project.write('policy/roles.csv', LIMITS);
  expect(await project.rolegate(['build'])).toMatchObject({ code: 0, stderr: '' });
  world = await tenantWorld(project);
  await linkGroups(world, { 'eng@example.com': [] });
  const routes = [{ method: 'PUT', path: '/ping/:id', hasOwner: false }];
  store = {
    database: new Database(world.database.url, 1),
    policyFile: { ...(await requirePolicy(project.root)), routes },
  };
  defer(() => store.database.close());
});
beforeEach(async () => {
  await world.database.sql('TRUNCATE casbin, rolegate_terms');
  await world.database.insert('g', ['admin@example.com', 'admin'], ['ana@example.com', 'owner@/ping/a']);
});

test('a role goes only to the kinds of grantee that it lists', async () => {
  const outcomes = {};
  for (const role of ['owner', 'editor', 'support', 'viewer']) {
    outcomes[role] = [];
    for (const grantee of ['bo', '@example.com', '@corp.example', GROUP])
      outcomes[role].push((await codeOf(inDomain('ana', grant(grantee, `${role}@/ping/a`)))) ?? 'made');
  }
  const [yes, no] = ['made', 'invalid_address'];
  expect(outcomes).toEqual({
    owner: [yes, no, no, no],
    editor: [yes, yes, no, no],
    support: [no, no, no, yes],
    viewer: [yes, yes, yes, yes],
  });
});

test("own-domain goes by the caller's token, and is any domain for a global admin and the command", async () => {
  expect([
    await codeOf(world.change('ana', grant('@example.com', 'editor@/ping/a'))),
    await codeOf(world.change('admin', grant('@corp.example', 'editor@/ping/a'))),
    await codeOf(world.change('admin', grant('@corp.example', 'owner@/ping/a'))),
    (await world.cli('grant', '@other.example', 'editor')).code,
  ]).toEqual(['invalid_address', undefined, 'invalid_address', 0]);
});

test('a stored grant that "for" would refuse can be revoked, and doctor lists it', async () => {
  await world.database.insert('g', ['@corp.example', 'owner@/ping/a'], ['@corp.example', 'editor']);
  expect(await checkLimits(store.database, store.policyFile.limits)).toMatchObject([
    { message: expect.stringMatching(/"for".*:\n@corp.example owner@\/ping\/a$/) },
  ]);
  const revoke = { action: 'revoke', email: '@corp.example', role: 'owner@/ping/a' };
  expect((await world.change('ana', revoke)).body.results).toMatchObject([{ changed: true }]);
});

test('a function that declares groups takes no domain, and one that declares domains takes no group', async () => {
  const statuses = [];
  for (const kind of ['groups', 'domains'])
    for (const email of [GROUP, '@corp.example'])
      statuses.push(await world.status(`manage-${kind}`, 'ana', `POST /ping/a/${kind}`, { json: { email } }));
  expect(statuses).toEqual([200, 400, 400, 200]);
});

test('import and the API accept and refuse the same grants, and store the same', async () => {
  await sqlAt(
    world.database.superUrl,
    `SET session_replication_role = replica; INSERT INTO casbin (ptype, rule)
     SELECT 'g', jsonb_build_array('full@example.com', 'viewer@/ping/' || n) FROM generate_series(1, ${QUOTAS.forGlobalAdmins}) n`,
  );
  const [{ last }] = await world.database.sql('SELECT max(id) AS last FROM casbin');
  const soon = new Date(Date.now() + 1_800_000).toISOString();
  const asked = fc.record({
    email: fc.oneof(
      {
        weight: 3,
        arbitrary: fc.constantFrom(
          'Bo@example.com',
          'full@example.com',
          'admin@example.com',
          GROUP,
          '@corp.example',
        ),
      },
      fc.constantFrom(
        'b.o@googlemail.com',
        'eng@example.com',
        'group:ops@example.com',
        '@gmail.com',
        'bo',
        'account:1@x.com',
      ),
    ),
    role: fc.oneof(
      {
        weight: 4,
        arbitrary: fc.constantFrom(
          'admin',
          'editor',
          'viewer@/ping/b',
          'editor@/ping/%62',
          'owner@/ping/b',
          'support@/ping/b',
        ),
      },
      fc.constantFrom('owner', 'nobody', 'viewer@/pong/b', 'viewer@/ping/b/', 'viewer@/ping/..'),
    ),
    expiresAt: fc.constantFrom(
      null,
      null,
      soon,
      soon,
      '2999-01-01T00:00:00.000Z',
      '2001-01-01T00:00:00.000Z',
    ),
  });
  /** Returns what the writer stored, and puts the database back as it was. */
  const outcomeOf = async (write) => {
    const isAccepted = await write();
    const stored = await world.database.sql(
      `SELECT spelling, role, round(extract(epoch FROM expires_at - now()) / 1800) AS ends
       FROM rolegate_terms JOIN rolegate_grant_rows USING (subject, role) WHERE expires_at IS NOT NULL OR id > ${last}`,
    );
    await world.database.sql(
      `DELETE FROM casbin WHERE id > ${last}; UPDATE rolegate_terms SET expires_at = NULL; DELETE FROM rolegate_terms`,
    );
    return { isAccepted, stored };
  };
  const run = { ...store, actor: { name: 'test', onWait() {}, authority: OPERATOR }, notice() {} };
  const refusals = new Set();
  let accepted = 0;
  const property = fc.asyncProperty(asked, async ({ email, role, expiresAt }) => {
    const byApi = await outcomeOf(async () => {
      const code = await codeOf(world.change('admin', { action: 'grant', email, role, expiresAt }));
      if (code) refusals.add(code);
      return !code;
    });
    const file = fileWith(`email,role,expires_at\n${email},${role},${expiresAt ?? ''}\n`);
    const byImport = await outcomeOf(() =>
      importGrants(run, file, { routes: async () => store.policyFile.routes }).then(
        () => true,
        (error) => {
          expect(messageOf(error)).not.toMatch(/Cannot use the database/);
          return false;
        },
      ),
    );
    expect(byImport).toEqual(byApi);
    accepted += byApi.isAccepted;
  });
  const examples = [
    [{ email: 'full@example.com', role: 'editor', expiresAt: null }],
    [{ email: 'admin@example.com', role: 'admin', expiresAt: soon }],
  ];
  await fc.assert(property, { seed: 30, numRuns: 150, examples, endOnFailure: true });
  expect(accepted).toBeGreaterThan(25);
  expect([...refusals].sort()).toEqual([
    'expiry_in_past',
    'expiry_too_late',
    'invalid_address',
    'invalid_domain',
    'invalid_scope',
    'last_admin',
    'too_many_grants',
    'unknown_group',
    'unknown_role',
  ]);
});
