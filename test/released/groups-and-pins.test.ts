// The groups, pins and cleared tenants that a release stored, and how its bundles obey them on the new schema.
import { beforeAll, describe, expect, test } from 'vitest';
import { rolegateOn } from '../support/cli.ts';
import { request } from '../support/functions.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { migrateUnder, PINNING, releasedWorld } from './world.ts';

const WITH_GROUPS = RELEASES.filter(({ schemaVersion }) => schemaVersion >= 11);

/** The error code, or else the status. `claims` can make the caller another account. */
async function answerOf({ google }, put, who, { path = '/7', ...claims } = {}) {
  const token = google.sign(`${who}@example.com`, claims);
  const { status, body } = await request(put.url + path, { method: 'PUT', token });
  return body.code ?? status;
}

describe.runIf(hasRelease).each(WITH_GROUPS)('the release $commit', ({ commit, schemaVersion }) => {
  let release;
  beforeAll(async () => {
    release = await buildRelease(commit);
  });

  test('its groups, pins and cleared tenant are whole after a migration', async () => {
    const world = await releasedWorld(release, schemaVersion);
    const { url } = world.database;
    const lists = [
      ['groups', 'list'],
      ['groups', 'members', 'eng@example.com'],
    ];
    const before = [];
    for (const args of lists) before.push(JSON.parse(await release.rolegate([...args, '--json'], url)));
    expect(before.map(({ length }) => length)).toEqual([2, 3]);

    const cli = rolegateOn(url);
    await cli.json('migrate');
    expect(await Promise.all(lists.map((args) => cli.json(...args)))).toMatchObject(before);
    const put = await world.start('ping-put', PINNING);
    expect([
      await answerOf(world, put, 'pinned', { sub: '2' }),
      await answerOf(world, put, 'pinned'),
      await answerOf(world, put, 'unpinned', { sub: '3' }),
      await answerOf(world, put, 'cleared', { path: '/9' }),
      await answerOf(world, put, 'successor', { path: '/9' }),
    ]).toEqual(['account_changed', 200, 200, 'forbidden', 200]);

    // The tenant's next admin sees nothing from before the clear.
    await cli.json('grant', 'next@example.com', 'admin@/ping/9');
    const { body } = await (await world.start('audit-list')).as('next', 'GET', '/?scope=/ping/9');
    const emails = body.map(({ email }) => email).filter(Boolean);
    expect(emails).toEqual(['next@example.com', 'successor@example.com']);
  });

  test('its syncs, pins and clears hold for new bundles, and the new ones for its own', async () => {
    const world = await releasedWorld(release, schemaVersion);
    const { directory } = world;
    const startSet = async (folderOf = () => undefined) => {
      const [put, change, sync] = await Promise.all(
        ['ping-put', 'access-change', 'group-sync'].map((name) =>
          world.start(name, { ...PINNING, ...directory.env }, folderOf(name)),
        ),
      );
      return {
        put,
        change: async (...changes) =>
          expect((await change.as('admin', 'POST', '/', { json: { changes } })).body).toMatchObject({
            results: changes.map(() => ({ changed: true })),
          }),
        async setMembers(...members) {
          directory.set({ 'eng@example.com': members });
          expect((await request(sync.url, { method: 'POST' })).body).toEqual({ groups: 2, failed: 0 });
        },
      };
    };
    const old = await startSet(release.folderOf);
    await old.setMembers('member@example.com');
    await old.change({ action: 'grant', email: 'early@example.com', role: 'editor' });
    expect(await answerOf(world, old.put, 'early')).toBe(200);
    await migrateUnder(world.database);
    const current = await startSet();

    for (const [who, first, second] of [
      ['ana', old, current],
      ['bo', current, old],
    ]) {
      const email = `${who}@example.com`;
      const expectAnswer = async (expected, caller, claims) => {
        for (const { put } of [first, second])
          expect(await answerOf(world, put, caller, claims)).toBe(expected);
      };
      await expectAnswer('forbidden', who);
      await first.setMembers(email);
      await expectAnswer(200, who);
      await first.change({ action: 'block', email });
      await expectAnswer('blocked', who);
      await second.change({ action: 'unblock', email });
      await expectAnswer(200, who);
      const groupGrant = { email: 'group:eng@example.com', role: 'editor@/ping/7' };
      await first.change({ action: 'revoke', ...groupGrant });
      await expectAnswer('forbidden', who);
      await second.change({ action: 'grant', ...groupGrant });
      await expectAnswer(200, who);
      await second.setMembers('member@example.com');
      await expectAnswer('forbidden', who);

      const newcomer = { path: '/5', sub: who === 'ana' ? '2' : '3' };
      await first.change({ action: 'grant', email, role: 'editor@/ping/5' });
      await expectAnswer(200, who, { path: '/5' });
      await expectAnswer('account_changed', who, newcomer);
      await second.change({ action: 'unpin', email });
      await expectAnswer(200, who, newcomer);
      await expectAnswer('account_changed', who, { path: '/5' });
      // A block follows the pinned account to another address.
      await first.change({ action: 'block', email });
      await expectAnswer('blocked', `${who}.renamed`, newcomer);
      await second.change({ action: 'unblock', email });
      await expectAnswer(200, who, newcomer);
      await first.change({ action: 'clear', scope: '/ping/5' });
      await expectAnswer('forbidden', who, newcomer);
    }
  });
});
