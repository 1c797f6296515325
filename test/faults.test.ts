import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { functionFolder } from '../scripts/build/build.ts';
import { PACKAGE_ROOT } from '../scripts/project.ts';
import { scratchFolder } from './support/cleanup.ts';
import { createWorld, SYNC_ACCOUNT } from './support/functions.ts';
import { judge, startTraffic, USERS } from './support/history.ts';
import { emulatorIfInstalled, loggedIds, startPushPath } from './support/push.ts';
import { seeded } from './support/tools.ts';

const SEED = process.env.FAULT_SEED ?? '1';
const SECONDS = Number(process.env.FAULT_SECONDS ?? 12);

let emulator;
beforeAll(async () => {
  emulator = await emulatorIfInstalled();
});

/** The seed fixes the order of the faults. The scheduler decides the rest. */
async function faultRun(seconds, isEnough, folderOf = () => undefined) {
  const random = seeded(SEED);
  const world = await createWorld({
    leaseMs: 300,
    env: { ROLEGATE_SYNC_ACCOUNT: SYNC_ACCOUNT, ROLEGATE_LOG_LEVEL: 'error' },
  });
  const [grant, revoke, batch] = await Promise.all(
    ['role-grant', 'role-revoke', 'access-change'].map((name) => world.start(name, {}, folderOf(name))),
  );
  const instances = await world.startAll('ping-put', 'ping-put', 'ping-put');
  // One instance is never told, as in the cloud, where a call reaches one instance of each function.
  const path = await startPushPath(world, instances.slice(1), emulator);
  const relays = [path.startRelay(), path.startRelay()];
  const faults = {
    async 'relays killed'() {
      const which = random(2);
      await relays[which].kill();
      relays[which] = path.startRelay();
    },
    async 'instances frozen'() {
      const { child } = [...instances, grant, revoke, batch][random(6)];
      child.kill('SIGSTOP');
      await setTimeout(100 + random(900));
      child.kill('SIGCONT');
    },
    'connections cut': world.database.cutConnections,
  };

  const traffic = startTraffic({ grant, revoke, batch, instances, readsBetween: 24 });
  const counts = {};
  const end = Date.now() + seconds * 1000;
  for (; Date.now() < end || !isEnough(traffic, counts); await setTimeout(200 + random(400))) {
    const name = Object.keys(faults)[random(3)];
    counts[name] = (counts[name] ?? 0) + 1;
    await faults[name]();
  }
  await traffic.stop();
  return { database: world.database, path, relays, traffic, counts };
}

test('under faults: no stale decision, no lost change, no gap in the feed', {
  timeout: (SECONDS + 400) * 1000,
}, async () => {
  const { database, path, relays, traffic, counts } = await faultRun(SECONDS, (traffic, counts) => {
    const { allowed, denied, stale } = judge(traffic);
    return stale.length > 0 || (Object.keys(counts).length === 3 && Math.min(allowed, denied) > 20);
  });
  const { stale, ...judged } = judge(traffic);
  console.log(
    `Seed ${SEED}, ${SECONDS} s:`,
    JSON.stringify({ ...counts, changes: traffic.changes.length, ...judged, stale: stale.length }),
  );
  expect(stale).toEqual([]);

  for (const { user } of USERS) {
    const acknowledged = traffic.changes
      .filter((change) => change.user === user)
      .map(({ granted }) => (granted ? 'grant' : 'revoke'));
    const logged = await database.sql('SELECT action FROM rolegate_changes WHERE email = $1 ORDER BY id', [
      user,
    ]);
    expect(logged.map(({ action }) => action)).toEqual(acknowledged);
    expect(await database.sql('SELECT FROM rolegate_grants WHERE email = $1', [user])).toHaveLength(
      acknowledged.length % 2,
    );
  }
  const ids = await loggedIds(database);
  expect(ids).toEqual(ids.map((_, index) => index + 1));
  await expect.poll(path.seenIds).toEqual(ids);
  for (const relay of relays) await relay.kill();
});

test('the same run finds stale decisions once the lease wait is taken out', async () => {
  const { traffic } = await faultRun(
    0,
    (traffic) => judge(traffic).stale.length > 0 || traffic.changes.length > 2000,
    (name) => {
      const folder = scratchFolder();
      cpSync(functionFolder(PACKAGE_ROOT, name), folder, { recursive: true });
      const [before, after, ...more] = readFileSync(join(folder, 'index.cjs'), 'utf8').split(
        'await waitOutLease(waitMs);',
      );
      expect([typeof after, more]).toEqual(['string', []]);
      writeFileSync(join(folder, 'index.cjs'), before + after);
      return folder;
    },
  );
  const { length } = judge(traffic).stale;
  console.log(`Without the wait: ${length} stale decisions.`);
  expect(length).toBeGreaterThan(0);
});
