// A pinned domain moves from Google to one provider, on to another, and back to Google. Each set is one deploy.
import { expect, test } from 'vitest';
import { deploy, pinningWorld, startProvider } from '../support/providers.ts';
import { grant } from '../support/tenants.ts';

const [ANA, BO] = ['ana@acme.example', 'bo@acme.example'];

test('a move locks nobody out, and ends the sessions that rested on the former provider', async () => {
  const [world, first, second] = await Promise.all([pinningWorld(), startProvider(), startProvider()]);
  const atGoogle = await deploy(world, []);
  const atFirst = await deploy(world, [['First', first, 'acme.example']]);
  const atSecond = await deploy(world, [
    ['First', first, 'other.example'],
    ['Second', second, 'acme.example'],
  ]);
  const pinCount = async () =>
    (await world.database.sql("SELECT FROM rolegate_pins WHERE subject ~ 'acme'")).length;
  await atGoogle.change('admin', grant(ANA, 'editor'), grant(BO, 'editor'));
  const fromGoogle = await atGoogle.signIn(world.google.sign(ANA));
  await atGoogle.signIn(world.google.sign(BO));
  await atGoogle.change('admin', { action: 'block', email: BO });
  expect([fromGoogle.roles, await pinCount()]).toEqual([['editor'], 2]);

  expect((await atFirst.whoami(fromGoogle.token)).code).toBe('wrong_provider');
  const fromFirst = await atFirst.signIn(first.sign(ANA));
  expect([
    fromFirst.roles,
    (await atFirst.signIn(first.sign(ANA, { sub: 'her successor' }))).code,
    (await atFirst.signIn(first.sign(BO))).code,
    await pinCount(),
  ]).toEqual([['editor'], 'account_changed', 'blocked', 2]);

  // The provider has lost the domain in one set, and is off the list in the other.
  for (const set of [atSecond, atGoogle])
    expect((await set.whoami(fromFirst.token)).code).toBe('invalid_token');
  expect((await atSecond.signIn(first.sign(ANA))).code).toBe('wrong_provider');
  expect((await atSecond.signIn(second.sign(ANA))).roles).toEqual(['editor']);
  expect((await atGoogle.signIn(world.google.sign(ANA))).roles).toEqual(['editor']);

  const log = await world.database.sql('SELECT action FROM rolegate_changes WHERE subject = $1 ORDER BY id', [
    ANA,
  ]);
  expect(log.map(({ action }) => action).join(' ')).toBe('grant pin unpin pin unpin pin unpin pin');
});
