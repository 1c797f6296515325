// How the command makes, shows and ends keys, and what its other commands do with keys and links.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { checkDatabase } from '../../scripts/checks/database.ts';
import { requirePolicy } from '../../scripts/policy/read-policy.ts';
import { Database } from '../../shared/storage/database.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { keyProject, keyWorld } from '../support/keys-and-links.ts';

const [OWNER, MEMBER, ENDED] = ['owner@/orgs/a', 'member@/orgs/a', 'invalid_token'];
let world;
const json = async (...args) => JSON.parse((await world.cli(...args, '--json')).stdout);
const keyOf = (maker, role = 'member') => world.access(maker).createKey(role, { name: `Key of ${maker}` });

beforeAll(async () => {
  world = await keyWorld({ env: { ROLEGATE_PIN_ACCOUNTS: 'true', ROLEGATE_VOUCHED_ONLY: 'false' } });
});
beforeEach(() => world.reset(`ana ${OWNER}`, `bo ${OWNER}`));

test('a key is made, listed and revoked, and its secret is printed once', async () => {
  const made = await world.cli('keys', 'create', MEMBER, '--name', 'Nightly build', '--for', '7d');
  expect(made).toMatchObject({
    stdout: expect.stringMatching(/^rgk_[\w-]{43}\n$/),
    stderr: expect.stringMatching(/"Nightly build" is key:.* until /),
  });
  const secret = made.stdout.trim();
  expect(await world.read(secret)).toBe('ok');
  const global = await json('keys', 'create', 'editor', '--name', 'CI');
  expect(Object.keys(global)).toEqual(['key', 'secret']);

  const listed = await json('keys', 'list', '--scope', '/orgs/a');
  const time = expect.any(String);
  expect(listed).toMatchObject([{ name: 'Nightly build', role: MEMBER, lastUsedAt: time, expiresAt: time }]);
  const [{ key, madeBy }] = listed;
  expect(await json('keys', 'list', '--made-by', madeBy)).toHaveLength(2);
  for (const args of [['keys', 'list'], ['list'], ['audit']]) {
    const { stdout } = await world.cli(...args);
    expect(stdout).toContain('Nightly build');
    expect(stdout + made.stderr).not.toContain(secret.slice(4));
  }
  expect((await world.cli('explain', key, 'GET', '/news')).stdout).toMatch(/^Denied.*"any" does not count/s);

  expect(await json('keys', 'revoke', key)).toEqual({ key, changed: true, revoked: [MEMBER] });
  expect([await world.read(secret), (await json('keys', 'revoke', key)).changed]).toEqual([ENDED, false]);
});

test.each([
  [['create', 'editor'], "required option '--name"],
  [['create', 'editor', '--name', ' '], 'A name is one line'],
  [['create', 'viewer', '--name', 'x'], 'not to keys'],
  [['create', 'edtor', '--name', 'x'], 'editor'],
  [['create', 'member', '--name', 'x'], 'only at a scope'],
  [['create', 'editor', '--name', 'x', '--for', 'ever'], '--for is'],
  [['create', 'editor', '--name', 'x', '--until', '2001-01-01T00:00:00Z'], 'has passed'],
  [['list', '--made-by', 'ana'], 'not an email address'],
  [['revoke', 'ana@example.com'], 'starts with "key:"'],
  [['revoke', `rgk_${'a'.repeat(43)}`], 'starts with "key:"'],
])('keys %j is refused, and changes nothing', async (args, why) => {
  const before = await world.inForce();
  const { code, stdout, stderr } = await world.cli('keys', ...args);
  expect([code, stdout, stderr]).toEqual([1, '', expect.stringContaining(why)]);
  expect(stderr).not.toContain('rgk_');
  expect(await world.inForce()).toEqual(before);
});

test('revoke names the keys that the person made, and offboard ends them unless told to keep them', async () => {
  const [anas, bos] = [await keyOf('ana'), await keyOf('bo')];
  const named = [{ key: anas.key, name: 'Key of ana', role: MEMBER }];
  expect((await world.cli('revoke', 'ana@example.com', OWNER)).stderr).toContain(
    `${anas.key}  ${MEMBER}  "Key of ana"`,
  );
  expect((await json('offboard', 'ana@example.com', '--keep-keys')).keptKeys).toEqual(named);
  expect(await world.read(anas.secret)).toBe('ok');

  const { results, endedKeys } = await json('offboard', 'Ana@example.com');
  expect([endedKeys, results[0].keys]).toEqual([named, undefined]);
  expect([await world.read(anas.secret), await world.read(bos.secret)]).toEqual([ENDED, 'ok']);
  expect((await world.cli('offboard', 'bo@example.com')).stdout).toContain(`have ended:\n  ${bos.key}`);
});

test('offboard also ends a key that the account made at another address', async () => {
  await world.database.insert('g', ['old@example.com', OWNER], ['new@example.com', OWNER]);
  const [before, after] = ['old', 'new'].map((name) =>
    world.google.sign(`${name}@example.com`, { sub: '4711' }),
  );
  const { secret } = await world.access(before).createKey('member', { name: 'CI' });
  expect([await world.read(after), await world.read(secret)]).toEqual(['ok', 'ok']);
  await world.cli('offboard', 'new@example.com');
  expect(await world.read(secret)).toBe(ENDED);
});

test('an export leaves keys out, and an import skips them', async () => {
  const [kept, revoked] = [await keyOf('ana'), await keyOf('ana')];
  for (const flags of [[], ['--json']]) {
    const { stdout, stderr } = await world.cli('export', ...flags);
    expect([stdout.includes('key:'), stdout.includes('bo@'), stderr]).toEqual([
      false,
      true,
      expect.stringContaining('API keys left out: 2.'),
    ]);
  }
  await world.cli('keys', 'revoke', revoked.key);
  const before = await world.inForce();
  const file = join(scratchFolder(), 'grants.csv');
  writeFileSync(
    file,
    `g, ${kept.key}, ${OWNER}\ng, ${revoked.key}, ${MEMBER}\ng, zoe@example.com, ${MEMBER}\n`,
  );
  expect(await world.cli('import', file)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('1 added, 0 updated, 0 unchanged, 2 skipped'),
    stderr: expect.stringContaining('API keys skipped: 2.'),
  });
  expect(await world.inForce()).toEqual([...before, `zoe ${MEMBER}`]);
});

test("a key is neither counted among a tenant's grantees nor shown as its keeper", async () => {
  await world.reset(`zoe ${OWNER}`);
  await keyOf('zoe', 'owner');
  expect((await world.send('users-list', 'admin', 'GET /users?tenants=true')).body).toEqual([
    { scope: '/orgs/a', grantees: 1, hasMore: false, keeper: 'zoe@example.com' },
  ]);
});

test('the trail tells the story of a link, and doctor is quiet about keys and links', async () => {
  await world.read((await keyOf('ana')).secret);
  const { link, secret } = await world.access('ana').createLink('member', { uses: 2 });
  await world.redeem('cy', secret);
  const { stdout } = await world.cli('audit', '--scope', '/orgs/a');
  expect(stdout).toMatch(
    new RegExp(`grant +cy@example.com.*"invitedBy":"ana@example.com".*create-link +${link}`, 's'),
  );

  const database = new Database(world.database.url, 1);
  const { checks } = await checkDatabase(database, await requirePolicy((await keyProject()).root), 'none');
  await database.close();
  expect(checks.filter(({ status }) => status === 'problem' || status === 'warning')).toEqual([]);
});
