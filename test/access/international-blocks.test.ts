// A block covers both spellings of an international domain, whoever writes it.
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { checkState } from '../../scripts/checks/schema.ts';
import { Database } from '../../shared/storage/database.ts';
import { defer } from '../support/cleanup.ts';
import { fileWith } from '../support/grant-files.ts';
import { managedWorld } from '../support/managed.ts';
import { grant, revoke } from '../support/tenants.ts';

const SPELLINGS = ['ida@müller.example', 'ida@xn--mller-kva.example'];
const END = '2999-01-01T00:00:00.000Z';
let world;
const statuses = () => Promise.all(SPELLINGS.map((who) => world.status('ping-put', who, 'PUT /ping/7')));
const ends = async () =>
  (await world.database.sql("SELECT expires_at FROM rolegate_grants WHERE role = '@blocked'")).map(
    ({ expires_at }) => expires_at?.toISOString(),
  );

beforeAll(async () => {
  world = await managedWorld();
});
beforeEach(() => world.reset(...SPELLINGS.map((who) => `${who} editor`)));

test.each([SPELLINGS, SPELLINGS.toReversed(), ['ida@MÜLLER.example', SPELLINGS[0]]])(
  'a block of %s stops both spellings, and an unblock of %s lifts it for both',
  async (blocked, unblocked) => {
    const { body } = await world.change('admin', { action: 'block', email: blocked, expiresAt: END });
    expect([body.results.length, await statuses(), new Set(await ends())]).toEqual([
      1,
      [403, 403],
      new Set([END]),
    ]);
    await world.change('admin', { action: 'unblock', email: unblocked });
    expect(await statuses()).toEqual([200, 200]);
  },
);

test('a database user who writes one row at a time also writes both spellings', async () => {
  await world.database.sql('REVOKE EXECUTE ON FUNCTION rolegate_write FROM rolegate_admin');
  await world.change('admin', { action: 'block', email: SPELLINGS[0] });
  const blocked = await statuses();
  await world.change('admin', { action: 'unblock', email: SPELLINGS[0] });
  await world.database.sql('GRANT EXECUTE ON FUNCTION rolegate_write TO rolegate_admin');
  expect([...blocked, ...(await statuses())]).toEqual([403, 403, 200, 200]);
});

test('the last admin cannot be blocked under the other spelling, and a grant opens only its own', async () => {
  await world.change(
    'admin',
    revoke(SPELLINGS[0], 'editor'),
    grant(SPELLINGS[1], 'admin'),
    revoke('admin', 'admin'),
  );
  expect((await world.change(SPELLINGS[1], { action: 'block', email: SPELLINGS[0] })).body.code).toBe(
    'last_admin',
  );
  expect(await statuses()).toEqual([403, 200]);
});

test('an imported block covers both spellings, also where it extends an earlier one', async () => {
  const importing = (end) =>
    world.cli('import', fileWith(`email,role,expires_at\n${SPELLINGS[0]},@blocked,${end}\n`));
  await importing(END);
  expect([await statuses(), await ends()]).toEqual([
    [403, 403],
    [END, END],
  ]);
  await importing('');
  expect(await ends()).toEqual([undefined, undefined]);
});

test('doctor names a block from SQL that has one spelling, and migrate adds the other', async () => {
  const database = new Database(world.database.url, 1);
  defer(() => database.close());
  await world.database.insert('g', [SPELLINGS[0], '@blocked'], ['ida@ｅxample.com', '@blocked']);
  expect(await checkState(database.query)).toMatchObject([
    { status: 'problem', message: expect.stringContaining(SPELLINGS[1]) },
  ]);
  expect((await world.cli('migrate')).code).toBe(0);
  expect([await statuses(), await checkState(database.query)]).toMatchObject([
    [403, 403],
    [{ status: 'ok' }],
  ]);
});
