// Pinned domains move between Google and two providers. Each set is one deploy on the same database.
import { beforeAll, expect, test } from 'vitest';
import { request } from '../support/functions.ts';
import { deploy, pinningWorld, startProvider } from '../support/providers.ts';
import { grant } from '../support/tenants.ts';

let [world, first, second, atGoogle, atFirst, atSecond] = [];
const at = (name) => `${name}@acme.example`;
const inWorkspace = (name, claims) => world.google.sign(at(name), { hd: 'acme.example', ...claims });
const block = (name) => atGoogle.change('admin', { action: 'block', email: at(name) });
/** Gives the roles that the token signs in with, or the error's code. */
async function outcomeOf(set, token) {
  const { code, roles } = await set.signIn(token);
  return code ?? roles.join();
}

beforeAll(async () => {
  [world, first, second] = await Promise.all([pinningWorld(), startProvider(), startProvider()]);
  atGoogle = await deploy(world, [], { withLinks: true });
  atFirst = await deploy(world, [['First', first, 'acme.example']], { withLinks: true });
  atSecond = await deploy(world, [
    ['First', first, 'other.example *'],
    ['Second', second, 'acme.example'],
  ]);
  const names = ['ana', 'bo', 'c1', 'c2', 'di', 'ed'];
  await atGoogle.change('admin', ...names.map((name) => grant(at(name), 'editor')));
});

test('a move locks nobody out, and ends the sessions that rested on the former provider', async () => {
  const fromGoogle = await atGoogle.signIn(inWorkspace('ana'));
  expect([fromGoogle.roles, (await atFirst.whoami(fromGoogle.token)).code]).toEqual([
    ['editor'],
    'wrong_provider',
  ]);
  const fromFirst = await atFirst.signIn(first.sign(at('ana')));
  expect([
    fromFirst.roles,
    await outcomeOf(atFirst, first.sign(at('ana'), { sub: 'her successor' })),
  ]).toEqual([['editor'], 'account_changed']);

  // The provider has lost the domain in one set, and is off the list in the other.
  for (const set of [atSecond, atGoogle])
    expect((await set.whoami(fromFirst.token)).code).toBe('invalid_token');
  expect([
    await outcomeOf(atSecond, first.sign(at('ana'))),
    await outcomeOf(atSecond, second.sign(at('ana'))),
    await outcomeOf(atGoogle, inWorkspace('ana')),
  ]).toEqual(['wrong_provider', 'editor', 'editor']);

  const log = await world.database.sql('SELECT action FROM rolegate_changes WHERE subject = $1 ORDER BY id', [
    at('ana'),
  ]);
  expect(log.map(({ action }) => action).join(' ')).toBe('grant pin unpin pin unpin pin unpin pin');
});

test('only whoever speaks for the domain takes over a pin', async () => {
  await atFirst.signIn(first.sign(at('di')));
  await atGoogle.change('admin', grant('x@gone.example', 'editor'));
  await world.database.sql("INSERT INTO rolegate_pins VALUES ('x@gone.example', 'account:oidc:gone:1')");
  expect([
    await outcomeOf(atGoogle, world.google.sign(at('di'))),
    await outcomeOf(atSecond, first.sign('x@gone.example')),
    await outcomeOf(atFirst, first.sign(at('di'))),
  ]).toEqual(['account_changed', 'account_changed', 'editor']);
});

test('a move is no way round a block, under any address', async () => {
  for (const token of [inWorkspace('bo'), inWorkspace('c1', { sub: '12' }), inWorkspace('c2', { sub: '12' })])
    await atGoogle.signIn(token);
  await Promise.all(['bo', 'c1'].map(block));
  const outcomes = async () => [
    await outcomeOf(atFirst, first.sign(at('bo'), { sub: 'b' })),
    await outcomeOf(atFirst, first.sign(at('renamed'), { sub: 'b' })),
    await outcomeOf(atFirst, first.sign(at('c2'))),
  ];
  expect(await outcomes()).toEqual(Array(3).fill('blocked'));
  await atGoogle.change('admin', ...['bo', 'c1'].map((name) => ({ action: 'unblock', email: at(name) })));
  expect(await outcomes()).toEqual(['editor', '', 'editor']);
});

test('a link works only while its maker could still sign in', async () => {
  const { url } = await atGoogle.fn('manage-link');
  const made = await request(`${url}/api/v1/orgs/a/links`, {
    method: 'POST',
    token: world.google.sign(at('ed')),
  });
  const json = { secret: made.body.secret };
  const join = (set) => set.status('manage-join', 'newcomer', 'POST /orgs/a/join', { json });
  expect([await join(atFirst), await join(atGoogle)]).toEqual([404, 200]);
});
