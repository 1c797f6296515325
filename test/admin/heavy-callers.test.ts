// Under the lock, a caller with very many grants is judged by those that can count for the change.
import { beforeAll, expect, test, vi } from 'vitest';
import { Database } from '../../shared/storage/database.ts';
import { writerOn } from '../support/changes.ts';
import { createDatabase } from '../support/database.ts';
import { managedWorld } from '../support/managed.ts';
import { grant, revoke, revokeAll } from '../support/tenants.ts';

const giveMany = (database, role) =>
  database.sql(
    `INSERT INTO casbin (ptype, rule)
     SELECT 'g', jsonb_build_array('heavy@example.com', $1 || n) FROM generate_series(1, 3000) n`,
    [role],
  );

let database;
let writer;
beforeAll(async () => {
  database = await createDatabase({ leaseMs: 0 });
  await giveMany(database, 'admin@/ping/t');
  writer = writerOn(database.urlFor('admin'));
});

test('a change reads few of their grants, and a revoke looks in few of their scopes', async () => {
  const send = await writer.as('heavy');
  await send(grant('bo', 'viewer@/ping/t7'), grant('bo', 'viewer@/ping/t2999/notes/1'));
  await database.insert('g', ['bo@example.com', 'viewer@/ping/elsewhere']);
  let characters = 0;
  const { transaction } = Database.prototype;
  const spy = vi.spyOn(Database.prototype, 'transaction').mockImplementation(function (limits, work) {
    return transaction.call(this, limits, (query) =>
      work(async (text, values) => {
        const rows = await query(text, values);
        characters += JSON.stringify([values, rows]).length;
        return rows;
      }),
    );
  });
  const results = await send(revoke('bo', 'viewer@/ping/t7'));
  spy.mockRestore();
  expect(results).toMatchObject([{ changed: true, remaining: [{ role: 'viewer@/ping/t2999/notes/1' }] }]);
  expect(characters).toBeLessThan(5000);
});

test('their grants above the change count, and so do global ones', async () => {
  await database.insert('g', ['heavy@example.com', 'admin']);
  const asGlobalAdmin = await writer.as('heavy');
  expect(await asGlobalAdmin(grant('cy', 'viewer@/ping/other'))).toMatchObject([{ changed: true }]);
  await database.remove(['heavy@example.com', 'admin']);
  expect(await asGlobalAdmin(grant('cy', 'editor@/ping/other'))).toMatchObject({ code: 'forbidden' });
  const send = await writer.as('heavy');
  expect(await send(grant('cy', 'editor@/ping/t8/notes/1'), revokeAll('cy', '/ping/t8'))).toMatchObject([
    { changed: true },
    { revoked: ['editor@/ping/t8/notes/1'] },
  ]);
});

test('a revoke, an expiry and a block that their instance has not seen are obeyed', async () => {
  const send = await writer.as('heavy');
  await database.remove(['heavy@example.com', 'admin@/ping/t1']);
  expect(await send(grant('di', 'viewer@/ping/t1'))).toMatchObject({ code: 'forbidden' });
  await database.sql(
    "INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ('heavy@example.com', 'admin@/ping/t2', now() + '1 hour')",
  );
  expect(await send(grant('di', 'admin@/ping/t2'))).toMatchObject({ code: 'forbidden' });
  expect(await send(grant('di', 'admin@/ping/t3'))).toMatchObject([{ changed: true }]);
  await database.insert('g', ['heavy@example.com', '@blocked']);
  expect(await send(grant('di', 'viewer@/ping/t4'))).toMatchObject({ code: 'blocked' });
});

test('a function that manages access judges them alike', async () => {
  const world = await managedWorld();
  await giveMany(world.database, 'owner@/orgs/t');
  const access = world.access('heavy', '/orgs/t5/docs/1');
  expect(await access.grant('bo@example.com', 'reader')).toMatchObject({ changed: true });
  expect(await access.revoke('bo@example.com')).toMatchObject({ revoked: ['reader@/orgs/t5/docs/1'] });
  expect(await world.access('heavy', '/orgs').create('new', 'owner')).toMatchObject({ changed: true });
  expect(await world.access('heavy', '/orgs/t5').clear()).toEqual({ removed: 1 });
});
