import { newEnforcer } from 'casbin';
import { beforeAll, describe, expect, test } from 'vitest';
import { LATEST_VERSION } from '../../scripts/database/migrate.ts';
import { rolegate, rolegateOn } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { loggedIds, startPushPath } from '../support/push.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { MODEL, oracle, stockAdapter } from '../support/stock.ts';
import { migrateUnder, releasedWorld } from './world.ts';

/** Reads every row of the tables and columns that the database has now, but for the list of its migrations. */
async function readerOf({ sql }) {
  const tables = await sql(
    `SELECT table_name AS name, string_agg(quote_ident(column_name), ', ') AS columns
     FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
     WHERE table_schema = 'public' AND table_type = 'BASE TABLE' GROUP BY 1 HAVING NOT bool_or(column_name = 'md5')`,
  );
  expect(tables.map(({ name }) => name)).toEqual(expect.arrayContaining(['casbin', 'rolegate_terms']));
  const rowsOf = async ({ name, columns }) => [
    name,
    await sql(`SELECT to_jsonb(t) FROM (SELECT ${columns} FROM ${name}) t ORDER BY 1`),
  ];
  return async () => Object.fromEntries(await Promise.all(tables.map(rowsOf)));
}

describe.runIf(hasRelease).each(RELEASES)('the release $commit', ({ commit, schemaVersion }) => {
  const hasScopes = schemaVersion >= 8;
  let release;
  beforeAll(async () => {
    release = await buildRelease(commit);
  });

  test('its database migrates with nothing lost, and its export imports', async () => {
    const { database, start, expectAccess, exported } = await releasedWorld(release, schemaVersion);
    const contents = await readerOf(database);
    const released = (...args) => release.rolegate(args, database.url);
    const [csv, lease] = [await released('export'), await released('lease')];
    const [grants, entries] = [await released('list', '--json'), await released('audit', '--json')];
    const before = await contents();

    const cli = rolegateOn(database.url);
    expect(await cli.json('migrate')).toMatchObject({ from: schemaVersion, to: LATEST_VERSION });
    expect(await contents()).toEqual(before);
    expect([(await cli('export')).stdout, (await cli('lease')).stdout]).toEqual([csv, lease]);
    expect(await cli.json('list')).toMatchObject(JSON.parse(grants));
    expect(await cli.json('audit')).toMatchObject(JSON.parse(entries));
    await expectAccess(await start('ping-put'));

    const importInto = async ({ url }) =>
      (await rolegate(['import', '-'], { env: { DATABASE_URL: url }, input: csv })).stdout;
    expect(await importInto(database)).toMatch(new RegExp(`^0 added, 0 updated, ${exported} unchanged.\n`));
    const empty = await createDatabase({ grants: [], leaseMs: 0 });
    await empty.insert('g', ['staff', 'viewer']);
    for (const { address } of await cli.json('groups', 'list'))
      await rolegateOn(empty.url).json('groups', 'add', address);
    expect(await importInto(empty)).toMatch(new RegExp(`^${exported} added, 0 updated, 0 unchanged.\n`));
    expect((await rolegateOn(empty.url)('export')).stdout).toBe(csv);
  });

  test('its bundles go on working through a migration, and beside new ones', async () => {
    const world = await releasedWorld(release, schemaVersion);
    const [ping, grant, revoke, list, audit] = await world.startReleased(
      'ping-put',
      'role-grant',
      'role-revoke',
      'users-list',
      'audit-list',
    );
    await world.expectAccess(ping);
    expect([await list.status('admin'), await audit.status('admin')]).toEqual([200, 200]);
    await migrateUnder(world.database);
    await world.expectAccess(ping);

    const [newPing, newGrant, newRevoke] = await world.startAll('ping-put', 'role-grant', 'role-revoke');
    const json = { expiresAt: '2999-01-01T00:00:00.000Z' };
    for (const [granter, revoker] of [
      [grant, newRevoke],
      [newGrant, revoke],
    ]) {
      const statuses = async () => [
        await ping.status('new', 'PUT', '/7'),
        await newPing.status('new', 'PUT', '/7'),
      ];
      expect(await granter.status('admin', 'POST', '/new@example.com/editor', { json })).toBe(200);
      expect(await statuses()).toEqual([200, 200]);
      expect((await list.as('admin', 'GET', '/?email=new@example.com')).body).toMatchObject([json]);
      expect(await revoker.status('admin', 'DELETE', '/new@example.com/editor')).toBe(200);
      expect(await statuses()).toEqual([403, 403]);
    }
    const { body } = await audit.as('admin', 'GET', '/?email=new@example.com');
    expect(body.map(({ action }) => action)).toEqual(['revoke', 'grant', 'revoke', 'grant']);

    const path = await startPushPath(world, [ping]);
    path.startRelay(undefined, release.folderOf('policy-relay'));
    await expect.poll(path.seenIds).toEqual(await loggedIds(world.database));
  });

  if (hasScopes)
    test('its batches, blocks and scoped grants hold for new bundles, and the new ones for its own', async () => {
      const world = await releasedWorld(release, schemaVersion);
      const [put, change, grant, revoke] = await world.startReleased(
        'ping-put',
        'access-change',
        'role-grant',
        'role-revoke',
      );
      const email = 'new@example.com';
      const role = 'editor@/ping/7';
      const path = `/${email}/${encodeURIComponent(role)}`;
      const batch = async (instance, ...changes) => {
        const json = { changes: changes.map((one) => ({ email, ...one })) };
        const { body } = await instance.as('admin', 'POST', '/', { json });
        expect(body).toMatchObject({ results: changes.map(({ action }) => ({ action, changed: true })) });
      };
      await batch(change, { action: 'grant', role }, { action: 'revoke', role });
      expect([
        await grant.status('admin', 'POST', path),
        await revoke.status('admin', 'DELETE', path),
      ]).toEqual([200, 200]);
      await world.expectAccess(put);
      await migrateUnder(world.database);

      const [newPut, ...current] = await world.startAll(
        'ping-put',
        'access-change',
        'role-grant',
        'role-revoke',
      );
      const expectAnswers = async (...expected) => {
        for (const instance of [put, newPut]) {
          const answers = await Promise.all(['/7', '/8'].map((id) => instance.as('new', 'PUT', id)));
          expect(answers.map(({ status, body }) => body.code ?? status)).toEqual(expected);
        }
      };
      const old = [change, grant, revoke];
      for (const [[oneChange, oneGrant], [otherChange, , otherRevoke]] of [
        [old, current],
        [current, old],
      ]) {
        expect(await oneGrant.status('admin', 'POST', path)).toBe(200);
        await expectAnswers(200, 'forbidden');
        await batch(oneChange, { action: 'block', expiresAt: '2999-01-01T00:00:00Z', reason: 'away' });
        await expectAnswers('blocked', 'blocked');
        await batch(otherChange, { action: 'unblock' });
        await expectAnswers(200, 'forbidden');
        expect(await otherRevoke.status('admin', 'DELETE', path)).toBe(200);
        await expectAnswers('forbidden', 'forbidden');

        await batch(oneChange, { action: 'grant', role }, { action: 'grant', role: 'editor@/ping/8' });
        await expectAnswers(200, 200);
        await batch(otherChange, { action: 'revoke', role });
        await expectAnswers('forbidden', 200);
        await batch(otherChange, { action: 'revoke-all', scope: '/ping' });
        await expectAnswers('forbidden', 'forbidden');
      }
      for (const instance of [put, newPut]) await world.expectAccess(instance);
    });

  if (hasScopes)
    test('its scopes with an open bracket hold for its bundles and new ones, and then load in a stock enforcer', async () => {
      const world = await releasedWorld(release, schemaVersion);
      const [put, grant, revoke] = await world.startReleased('ping-put', 'role-grant', 'role-revoke');
      const path = (who) => `/${who}@example.com/${encodeURIComponent('editor@/ping/draft (1')}`;
      const statuses = (...instances) =>
        Promise.all(
          instances.flatMap((one) => ['a', 'b'].map((who) => one.status(who, 'PUT', '/draft%20(1'))),
        );
      await grant.as('admin', 'POST', path('a'));
      await revoke.as('admin', 'DELETE', path('b'));
      expect(await statuses(put)).toEqual([200, 403]);
      const adapter = await stockAdapter(world.database.url);
      // Later releases close the bracket as they store the row.
      if (schemaVersion === 8)
        await expect(newEnforcer(MODEL, adapter)).rejects.toThrow('Unmatched brackets');

      await migrateUnder(world.database);
      await grant.as('admin', 'POST', path('b'));
      const [newPut, newRevoke] = await world.startAll('ping-put', 'role-revoke');
      expect(await statuses(put, newPut)).toEqual([200, 200, 200, 200]);
      await newEnforcer(MODEL, adapter);
      await revoke.as('admin', 'DELETE', path('a'));
      await newRevoke.as('admin', 'DELETE', path('b'));
      expect(await statuses(put, newPut)).toEqual([403, 403, 403, 403]);
    });

  if (!hasScopes)
    test('to its bundles and to a stock enforcer, a scoped grant gives nothing, and a savePolicy keeps it', async () => {
      const world = await releasedWorld(release, schemaVersion);
      const cli = rolegateOn(world.database.url);
      await cli.json('migrate');
      await cli.json('grant', 'ana@example.com', 'admin@/ping/7', '--until', '2999-01-01T00:00:00Z');
      await world.database.insert('p', ['any', '/ping/:id', 'PUT', 'own']);
      const [put, list] = await world.startReleased('ping-put', 'users-list');
      expect([await put.status('ana', 'PUT', '/7'), await list.status('ana')]).toEqual([403, 403]);
      const adapter = await stockAdapter(world.database.url);
      // As the manual warns.
      expect((await oracle(adapter)).enforceSync('anyone@example.com', '/ping/7', 'PUT')).toBe(true);
      await world.database.remove(['any', '/ping/:id', 'PUT', 'own']);

      const stock = await oracle(adapter);
      const asks = [
        ['/ping/7', 'PUT'],
        ['/ping', 'GET'],
        ['/users', 'GET'],
      ];
      for (const [email, allowed] of [
        ['ana@example.com', false],
        ['admin@example.com', true],
      ])
        expect(asks.map((ask) => stock.enforceSync(email, ...ask))).toEqual([allowed, allowed, allowed]);
      await (await newEnforcer(MODEL, adapter)).savePolicy();
      expect(await cli.json('list', '--scope', '/ping/7')).toMatchObject([
        { role: 'admin@/ping/7', expiresAt: '2999-01-01T00:00:00.000Z' },
      ]);
      expect(await (await world.start('ping-put')).status('ana', 'PUT', '/7')).toBe(200);
    });
});
