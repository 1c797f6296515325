// policy/roles.csv: how it is read, and that it binds every writer.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { checkDatabase } from '../../scripts/checks/database.ts';
import { readPolicy } from '../../scripts/policy/read-policy.ts';
import { Database } from '../../shared/storage/database.ts';
import { newProject } from '../support/cli.ts';
import { fileWith } from '../support/grant-files.ts';
import { grant, revoke, revokeAll, rolePath, tenantWorld } from '../support/tenants.ts';

const HOUR = 3_600_000;
const END = '2999-01-01T00:00:00.000Z';
const OWNER = 'owner@/ping/a';
const LIMITS = `role,scope,longest,keep,description
owner,/ping/:id,,yes,"Runs it; invites, removes"
support,/ping/:id,1h,,
viewer,,,,Reads
`;
const READ = [
  { role: 'owner', scope: '/ping/:id', keep: true, description: 'Runs it; invites, removes' },
  { role: 'support', scope: '/ping/:id', longestMs: HOUR },
  { role: 'viewer', description: 'Reads' },
];
async function projectWith(limits) {
  const project = await newProject({ samples: ['ping-get', 'ping-put'] });
  project.allow('g, owner, admin\ng, owner, support\ng, support, editor');
  project.write('policy/roles.csv', limits);
  return project;
}

describe('the file', () => {
  let project;
  beforeAll(async () => {
    project = await projectWith(LIMITS);
  });
  async function read(content) {
    writeFileSync(join(project.root, 'policy/roles.csv'), content);
    const { file, findings } = await readPolicy(project.root);
    return findings.length > 0
      ? findings.map(({ line, severity, message }) => `${line} ${severity} ${message}`)
      : file.limits;
  }

  test.each([
    ['as it is', LIMITS],
    ['from Windows', `\uFEFF${LIMITS.replaceAll('\n', '\r\n')}`],
    ['in UTF-16', Buffer.from(`\uFEFF${LIMITS}`, 'utf16le')],
    [
      'with semicolons, other spellings and its columns moved',
      'sep=;\n# Limits\nKeep;Description; Role ;Longest;Scope;\nTRUE;"Runs it;\ninvites, removes";owner;;/ping/:id;\n;;;;\nno;;support;1 H;/ping/:id\n;Reads;viewer',
    ],
  ])('is read %s', async (_, content) => {
    expect(await read(content)).toEqual(READ);
  });

  test.each([
    ['role,longets\nsupport,1h', /^1 error .*meant to be "longest"/],
    ['support,/ping/:id,1h', /^1 error The first line must name the columns/],
    ['role,keep,keep\nowner,yes,', /^1 error .*twice/],
    ['role,longest\nsuport,1h', /^2 error .*meant to be "support"/],
    ['role,longest\nany,1h', /^2 error .*no role "any"/],
    ['role,longest\nsupport,1h\nsupport,2h', /^3 error .*also on line 2/],
    ['role,longest\nsupport,1', /^2 error "longest" is "1"/],
    ['role,longest\nsupport,0', /^2 error "longest" is "0"/],
    ['role,keep\nowner,ja', /^2 error "keep" is "ja"/],
    ['role,for\nowner,people domain', /^2 error "for" has "domain"/],
    ['role,keep,longest\nowner,yes,1h', /^2 error .*no lasting holder/],
    ['role,scope\nowner,/ping/7', /^2 error .*not the form of a scope/],
    ['role,description\nowner,Runs it, all of it', /^2 error A cell has no heading/],
    ['role,description\nowner,"Runs it\nsupport,Helps', /error A quotation mark/],
  ])('%j is refused', async (content, expected) => {
    expect(await read(content)).toEqual([expect.stringMatching(expected)]);
  });

  test.each([
    ['is empty', ''],
    ['has only a byte order mark and empty rows', '\uFEFF\r\n,,,\r\n'],
    ['has only its header', 'role,scope,longest,keep\n'],
    ['has its rows commented out', 'role,keep\n# owner,yes\n'],
  ])('gets a notice where it %s', async (_, content) => {
    expect(await read(content)).toEqual([expect.stringMatching(/^1 notice .*no role has a limit/)]);
  });

  test('check prints that notice, and passes', async () => {
    project.write('policy/roles.csv', 'role,keep\n');
    expect(await project.rolegate(['check'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('policy/roles.csv:1: notice: '),
    });
  });

  test('check refuses a form that fits no route, and a test case outside its role', async () => {
    project.write('policy/roles.csv', 'role,scope\nowner,/pings/:id\nsupport,/ping/:id');
    project.write('policy/tests.csv', 'support, PUT, /ping/7, allow');
    const { code, stdout } = await project.rolegate(['check']);
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/roles.csv:2: error: .*nearest form is \/ping\/:id/),
    ]);
    expect(stdout).toMatch(/tests.csv:1: error: .*only at a scope like/);
  });
});

describe('its limits', () => {
  let project;
  let world;
  beforeAll(async () => {
    project = await projectWith(LIMITS);
    expect(await project.rolegate(['build'])).toMatchObject({ code: 0, stderr: '' });
    world = await tenantWorld(project);
  });
  beforeEach(async () => {
    await world.database.sql(
      'SELECT rolegate_unblock(spelling) FROM rolegate_grant_rows; TRUNCATE casbin, rolegate_terms',
    );
    await world.database.insert('g', ['admin@example.com', 'admin'], ['ana@example.com', OWNER]);
  });
  const codeOf = async (...args) => (await world.change(...args)).body.code;
  const importing = (row, header = 'email,role') => world.cli('import', fileWith(`${header}\n${row}\n`));
  const hoursLeft = async () => {
    const rows = await world.database.sql(
      "SELECT expires_at FROM rolegate_grants WHERE role LIKE 'support%'",
    );
    return rows.map(({ expires_at }) => Math.round((expires_at - Date.now()) / HOUR));
  };

  test('no writer gives a role outside its scope', async () => {
    const { body } = await world.call('role-grant', 'admin', `POST ${rolePath('bo', 'owner')}`);
    expect([body.code, await codeOf('admin', grant('bo', 'support'))]).toEqual([
      'invalid_scope',
      'invalid_scope',
    ]);
    for (const { stderr } of [
      await world.cli('grant', 'bo@example.com', 'owner'),
      await importing('bo@example.com,owner'),
    ])
      expect(stderr).toContain('only at a scope like /ping/:id');
    expect(await world.inForce()).toEqual(['admin admin', `ana ${OWNER}`]);
    expect((await world.change('admin', grant('bo', 'editor@/pnig/a'))).body.detail).toContain(
      'nearest form is /ping/:id',
    );
  });

  test('one that SQL has stored there counts for nothing, is no admin, and is listed by doctor', async () => {
    await world.database.insert('g', ['bo@example.com', 'owner'], ['cy@example.com', 'support@/ping/a']);
    expect([
      await world.status('ping-put', 'bo', 'PUT /ping/a'),
      await world.status('ping-put', 'ana', 'PUT /ping/a'),
      (await world.call('users-info', 'bo', 'GET /users/info')).body.roles,
      await codeOf('admin', revoke('admin', 'admin')),
    ]).toEqual([403, 200, [], 'last_admin']);
    const database = new Database(world.database.url, 1);
    const { checks } = await checkDatabase(database, (await readPolicy(project.root)).file, 'none');
    await database.close();
    expect(checks.filter(({ subject }) => subject === 'limits').map(({ message }) => message)).toEqual([
      expect.stringMatching(/count for nothing.*\nbo@example.com owner$/),
      expect.stringMatching(/last longer.*\ncy@example.com support@\/ping\/a$/),
    ]);
    expect((await world.change('admin', revoke('bo', 'owner'))).body.results[0].changed).toBe(true);
  });

  test('every writer gives a grant the longest expiry, and refuses a later one', async () => {
    const role = 'support@/ping/a';
    const { body } = await world.change(
      'ana',
      grant('s1', role),
      grant('s2', role, { expiresAt: new Date(Date.now() + HOUR + 1000) }),
    );
    expect(Date.parse(body.results[1].expiresAt)).toBeLessThanOrEqual(Date.now() + HOUR);
    expect((await world.cli('grant', 's3@example.com', role)).stdout).toContain(' until 20');
    await importing(`s4@example.com,${role}`);
    await importing(`s5@example.com,${role},`, 'email,role,expires_at');
    expect(await hoursLeft()).toEqual([1, 1, 1, 1, 1]);

    expect(await codeOf('admin', grant('s1', role, { expiresAt: END }))).toBe('expiry_too_late');
    for (const { stderr } of [
      await world.cli('grant', 's1@example.com', role, '--for', '2h'),
      await importing(`s1@example.com,${role},${END}`, 'email,role,expires_at'),
    ])
      expect(stderr).toContain('at the latest');
    expect(await hoursLeft()).toEqual([1, 1, 1, 1, 1]);
  });

  test('the last lasting holder stays, unless someone acts from above', async () => {
    await world.change(
      'admin',
      grant('temp', OWNER, { expiresAt: END }),
      grant('gone', OWNER),
      grant('ana', 'owner@/ping/b'),
    );
    await world.change('admin', { action: 'block', email: 'gone@example.com' });
    for (const change of [
      revoke('ana', OWNER),
      revokeAll('ana', '/ping/a'),
      grant('ana', OWNER, { expiresAt: END }),
    ])
      for (const who of ['ana', 'temp'])
        expect((await world.change(who, grant('x', 'editor@/ping/a'), change)).body).toMatchObject({
          code: 'last_admin',
          index: 1,
        });
    expect([
      await codeOf('ana', revoke('temp', OWNER)),
      await codeOf('ana', revoke('ana', OWNER), grant('bo', OWNER)),
      await codeOf('admin', revoke('bo', OWNER)),
      (await world.cli('offboard', 'ana@example.com')).code,
    ]).toEqual([undefined, undefined, undefined, 0]);
  });

  test('a limited role is still named as one that allows a request, with its description', async () => {
    const json = { email: 'bo@example.com', method: 'PUT', path: '/ping/a' };
    expect(
      (await world.call('access-explain', 'admin', 'POST /access/explain', { json })).body.rolesThatAllow,
    ).toContain('owner');
    expect(
      (await world.call('access-check', 'ana', 'POST /access/check', { json: { routes: [] } })).body.limits,
    ).toEqual(READ);
    const { info, paths } = (await import(join(project.root, 'dist/openapi.json'))).default;
    expect([info.description, paths['/ping/{id}'].put['x-roles']]).toEqual([
      expect.stringContaining('- owner: Runs it'),
      expect.arrayContaining(['owner']),
    ]);
  });
});
