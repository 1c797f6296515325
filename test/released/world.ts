import { expect } from 'vitest';
import { LATEST_VERSION } from '../../scripts/database/migrate.ts';
import { rolegateOn } from '../support/cli.ts';
import { sqlAt } from '../support/database.ts';
import { startDirectory } from '../support/directory.ts';
import { createWorld, request } from '../support/functions.ts';

const END = '2999-01-02T03:04:05Z';
export const PINNING = { ROLEGATE_PIN_ACCOUNTS: 'true' };
/** Google's directory, in which `eng` has a nested group. */
const GROUPS = {
  'eng@example.com': ['member@example.com', 'barred@example.com', 'interns@example.com'],
  'interns@example.com': ['intern@example.com'],
  'sales@example.com': ['seller@example.com'],
  'dropped@example.com': ['former@example.com'],
};
/**
 * For each release: commands that store what it was the first to store, how many rows those add to an export,
 * and the answers that then follow at `PUT /ping/7`.
 */
const STORED = [
  {
    schemaVersion: 3,
    commands: [
      'grant admin@example.com admin',
      `grant expiring@example.com editor --until ${END} --reason cover`,
      'grant expired@example.com editor --for 1d',
      'grant @corp.example editor',
      'grant gone@example.com editor',
      'revoke gone@example.com editor --reason left',
    ],
    exported: 4,
    allowed: ['admin', 'expiring', 'firstlast@gmail.com', 'a@corp.example'],
    refused: { expired: 'forbidden', gone: 'forbidden' },
  },
  {
    schemaVersion: 8,
    commands: [
      `grant here@example.com editor@/ping/7 --until ${END} --reason project`,
      'grant elsewhere@example.com editor@/ping/a%2Fb',
      'grant lapsed@example.com editor@/ping/7 --for 1d',
      'offboard left@corp.example --reason left',
      `block away@corp.example --until ${END}`,
      'block served@corp.example --for 1d',
      'block back@corp.example',
      'unblock back@corp.example',
    ],
    exported: 4,
    allowed: ['here', 'served@corp.example', 'back@corp.example'],
    refused: {
      elsewhere: 'forbidden',
      lapsed: 'forbidden',
      'left@corp.example': 'blocked',
      'away@corp.example': 'blocked',
    },
  },
  {
    schemaVersion: 11,
    commands: [
      'groups add eng@example.com',
      'groups add sales@example.com',
      'groups add dropped@example.com',
      'groups sync',
      `grant group:eng@example.com editor@/ping/7 --until ${END} --reason team`,
      'grant group:sales@example.com viewer',
      'grant group:dropped@example.com editor',
      'groups remove dropped@example.com',
      'block barred@example.com',
      'grant pinned@example.com editor',
      'grant unpinned@example.com editor',
      `grant cleared@example.com editor@/ping/9 --until ${END}`,
      'clear /ping/9 --reason closed',
      'grant successor@example.com editor@/ping/9',
    ],
    exported: 6,
    allowed: ['member', 'intern', 'pinned', 'unpinned'],
    refused: { seller: 'forbidden', former: 'forbidden', barred: 'blocked' },
  },
];

/** A database that the release's command has migrated and filled. */
export async function releasedWorld(release, schemaVersion) {
  const stored = STORED.filter((one) => one.schemaVersion <= schemaVersion);
  const world = await createWorld({ migrated: false });
  const { url, sql, insert } = world.database;
  world.directory = await startDirectory(GROUPS);
  world.exported = stored.reduce((sum, { exported }) => sum + exported, 0);
  for (const line of ['migrate', 'lease 50ms', ...stored.flatMap(({ commands }) => commands)])
    await release.rolegate(line.split(' '), url, { env: world.directory.env });
  if (schemaVersion >= 11) {
    // Only a request writes a pin.
    const put = await world.start('ping-put', PINNING, release.folderOf('ping-put'));
    for (const who of ['pinned', 'unpinned']) expect(await put.status(who, 'PUT', '/7')).toBe(200);
    await put.kill();
    await release.rolegate(['unpin', 'unpinned@example.com'], url);
  }
  await insert('g', ['First.Last@gmail.com', 'staff'], ['staff', 'viewer']);
  await insert('p', ['staff', '/ping/7', 'PUT']);
  // Last, since a role change would sweep these away.
  await sql("UPDATE rolegate_terms SET expires_at = now() WHERE expires_at < now() + interval '2 days'");

  world.startReleased = (...names) =>
    Promise.all(names.map((name) => world.start(name, {}, release.folderOf(name))));
  world.expectAccess = async (put) => {
    const expected = Object.assign(
      Object.fromEntries(stored.flatMap(({ allowed }) => allowed.map((who) => [who, 200]))),
      ...stored.map(({ refused }) => refused),
    );
    const answerTo = async (who) => {
      const isInDomain = who.endsWith('@corp.example');
      const token = isInDomain ? world.google.sign(who, { hd: 'corp.example' }) : world.tokenOf(who);
      const { status, body } = await request(`${put.url}/7`, { method: 'PUT', token });
      return [who, body.code ?? status];
    };
    expect(Object.fromEntries(await Promise.all(Object.keys(expected).map(answerTo)))).toEqual(expected);
  };
  return world;
}

/** Migrates while functions hold connections, and with them their prepared statements. */
export async function migrateUnder({ name, sql, superUrl }) {
  // Neither another user nor tighter defaults may leave the new objects out of the old ones' reach.
  await sql('ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC');
  const open = "SELECT FROM pg_stat_activity WHERE datname = $1 AND usename LIKE 'rolegate%'";
  expect(await sqlAt(superUrl, open, [name])).not.toEqual([]);
  expect(await rolegateOn(superUrl).json('migrate')).toMatchObject({ to: LATEST_VERSION });
}
