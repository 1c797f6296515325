// Readers call five instances without pause, while the access of nineteen people and two keys is turned on and off in every way there is.
// Each read that overlaps no change of its person is judged by the last change that had returned. Afterwards every
// acknowledged change must be in the log, in order, and every entry that is left must have been published.
// `npm test` makes a short run, without the released bundles. Killing Postgres tries its recovery, and not the disk.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { functionFolder } from '../../scripts/bundler/build.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { nodeOf } from '../support/conda.ts';
import { bringsSecret, GROUP } from '../support/cycles.ts';
import { startCluster } from '../support/database.ts';
import { linkGroups } from '../support/directory.ts';
import { createWorld, SYNC_ACCOUNT } from '../support/functions.ts';
import { startTraffic } from '../support/history.ts';
import { managedProject } from '../support/managed.ts';
import { emulatorIfInstalled, loggedIds, startPushPath } from '../support/push.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { sessionTraffic } from '../support/sessions.ts';
import { needs, program, seeded, WITH_ALL_PARTS } from '../support/tools.ts';

const SEED = process.env.FAULT_SEED ?? '1';
const READS = Number(process.env.FAULT_READS ?? 500);
const IS_LONG = READS > 10_000;
const LEASE_MS = 300;
const WRITERS = ['role-grant', 'role-revoke', 'access-change'];
const HANDLER = 'manage-ping';

/** Each kind once a round, in an order that the seed fixes. The scheduler decides the rest. */
async function injectUntil(isEnough, faults, random) {
  let rounds = 0;
  for (; rounds === 0 || !isEnough(); rounds++) {
    for (
      const left = Object.values(faults);
      left.length > 0;
      await setTimeout((400 + random(1200)) * (IS_LONG ? 2 : 1))
    )
      await left.splice(random(left.length), 1)[0]();
  }
  return rounds;
}

test.runIf(needs('ps', program('ps')))(
  'under faults: no stale decision, no lost change, no gap in the feed',
  {
    timeout: 400_000 + READS * 2,
  },
  async () => {
    const random = seeded(SEED);
    const [cluster, emulator, first, last] = await Promise.all([
      startCluster(),
      WITH_ALL_PARTS && emulatorIfInstalled(),
      ...[0, -1].map((at) => WITH_ALL_PARTS && hasRelease && buildRelease(RELEASES.at(at).commit)),
    ]);
    const env = {
      ROLEGATE_SYNC_ACCOUNT: SYNC_ACCOUNT,
      ROLEGATE_LOG_LEVEL: 'error',
      ROLEGATE_PIN_ACCOUNTS: 'true',
    };
    // As deployed. The framework is also twice as fast there as on Node 20.
    const node = IS_LONG ? nodeOf(24) : undefined;
    const world = await createWorld({ cluster: cluster.url, leaseMs: LEASE_MS, env, node });
    const { database } = world;
    const { sessions, instances: withSessions } = await sessionTraffic(world, LEASE_MS, 2);
    const current = [...(await world.startAll(...WRITERS, 'ping-put')), ...withSessions];
    const startOf = (release, ...names) =>
      Promise.all(release ? names.map((name) => world.start(name, {}, release.folderOf(name))) : []);
    const [oldGrant, oldRevoke, firstPut] = await startOf(first, 'role-grant', 'role-revoke', 'ping-put');
    const [oldBatch, lastPut] = await startOf(last, 'access-change', 'ping-put');
    const released = first ? [oldGrant, oldRevoke, firstPut, oldBatch, lastPut] : [];
    for (const one of released) Object.assign(one, { isReleased: true, isFirstRelease: one === firstPut });
    const [grant, revoke, batch] = current;
    const handler = await world.start(HANDLER, {}, (await managedProject()).folderOf(HANDLER));
    const instances = [...current.slice(3), ...(first ? [firstPut, lastPut] : [])];
    const directory = await linkGroups(world, { [GROUP]: [] });
    const sync = await world.start('group-sync', directory.env);
    const writers = {
      roleCalls: { grant, revoke },
      batch,
      handler,
      directory,
      sync,
      sessions,
      released: first && { grant: oldGrant, revoke: oldRevoke },
      releasedBatch: oldBatch,
    };
    // Two instances are never told, as in the cloud, where a call reaches one instance of each function.
    const path = await startPushPath(world, instances.slice(1, 3), emulator);
    const relays = [path.startRelay(), path.startRelay()];

    const deleted = [];
    const whileFrozen = async (among, meanwhile = () => {}) => {
      const { child } = among[random(among.length)];
      child.kill('SIGSTOP');
      await setTimeout(100 + random(900));
      await meanwhile();
      child.kill('SIGCONT');
    };
    const faults = {
      async killRelay() {
        const which = random(2);
        await relays[which].kill();
        relays[which] = path.startRelay();
      },
      freeze: () =>
        whileFrozen([
          ...current,
          handler,
          sync,
          sessions.signIn,
          sessions.signOut,
          sessions.keyMaker,
          ...released,
        ]),
      cutConnections: database.cutConnections,
      async killPostgres() {
        await cluster.crash();
        await cluster.start();
      },
      // Some of the very entries that the frozen instance needs in order to catch up.
      deleteFromLog: () =>
        whileFrozen(instances, async () => {
          const newest = 'SELECT id FROM rolegate_changes ORDER BY id DESC OFFSET $1 LIMIT 3';
          const text = `DELETE FROM rolegate_changes WHERE id IN (${newest}) RETURNING id::int, email, action, reason`;
          deleted.push(...(await database.sql(text, [random(3)])));
        }),
    };

    const start = Date.now();
    const pace = IS_LONG ? { readersEach: 4 } : { pauseMs: 10 };
    const traffic = await startTraffic(world, { writers, instances, leaseMs: LEASE_MS, ...pace });
    const { tally, byKind, stale, people } = traffic;
    const progress = setInterval(() => process.stderr.write(`Judged ${tally.judged} of ${READS}…\n`), 30_000);
    onTestFinished(() => clearInterval(progress));
    const rounds = await injectUntil(() => stale.length > 0 || tally.judged >= READS, faults, random);
    await expect.poll(() => stale.length > 0 || traffic.hasMade(3)).toBe(true);
    await traffic.stop();
    const seconds = Math.round((Date.now() - start) / 1000);
    const figures = { seconds, eachFault: rounds, entriesDeleted: deleted.length, ...tally, ...byKind };
    console.log(`Seed ${SEED}:`, JSON.stringify({ ...figures, stale: stale.length }));
    expect(stale.slice(0, 10)).toEqual([]);
    expect(Math.min(tally.allowed, tally.judged - tally.allowed, ...Object.values(byKind))).toBeGreaterThan(
      20,
    );

    const kept = await database.sql('SELECT id::int, email, action, reason FROM rolegate_changes');
    const log = [...kept, ...deleted].sort((a, b) => a.id - b.id);
    expect(log.map(({ id }) => id)).toEqual(log.map((_, index) => index + 1));
    const [member] = people.filter(({ kind }) => kind === 'group');
    const moves = log.filter(({ email, action }) => email === member.email && /join|leave/.test(action));
    expect(moves.map(({ action }) => action)).toEqual(
      member.acknowledged.map((_, n) => (n % 2 ? 'leave' : 'join')),
    );
    for (const { email, acknowledged } of people.filter(({ kind }) => kind === 'session')) {
      const count = (wanted) =>
        log.filter((entry) => entry.email === email && entry.action === wanted).length;
      // One of them is blocked and unblocked, and the others sign out.
      const [ending, stepsEach] = count('sign-out') === 0 ? ['revoke', 3] : ['sign-out', 2];
      expect(count(ending), email).toBe(Math.floor(acknowledged.length / stepsEach));
    }
    const logged = new Set(log.map(({ reason }) => reason));
    for (const { acknowledged } of people.filter(({ kind }) => kind === 'key'))
      expect(acknowledged.filter((reason) => !logged.has(reason))).toEqual([]);
    const holders = people.filter((one) => one !== member && !bringsSecret(one));
    for (const { email, acknowledged } of holders) {
      const entries = log.filter(
        (entry) => entry.email === email && entry.reason && entry.action !== 'expire',
      );
      // A change whose answer was lost is made again, and may then be logged again.
      const reasons = entries.map(({ reason }) => reason).filter((one, index, all) => one !== all[index - 1]);
      expect(reasons, email).toEqual(acknowledged);
    }
    for (const { email, known } of holders.filter((one) => one.known.endsAt === undefined)) {
      const held = await database.sql('SELECT role FROM rolegate_grants WHERE email = $1', [email]);
      expect(held.length > 0 && held.every(({ role }) => role !== '@blocked'), email).toBe(known.allowed);
    }
    const unpublished = async () => {
      const seen = new Set(path.seenIds());
      return (await loggedIds(database)).filter((id) => !seen.has(id));
    };
    await expect.poll(unpublished).toEqual([]);
    for (const relay of relays) await relay.kill();
  },
);

test('the same traffic shows stale decisions once the lease wait is taken out', async () => {
  const world = await createWorld({ leaseMs: LEASE_MS });
  const directory = await linkGroups(world, { [GROUP]: [] });
  const withoutWait = (name, built = functionFolder(PACKAGE_ROOT, name), env = {}) => {
    const folder = scratchFolder();
    cpSync(built, folder, { recursive: true });
    const parts = readFileSync(join(folder, 'index.cjs'), 'utf8').split(/await waitOutLease\(.*\);/);
    expect(parts).toHaveLength(2);
    writeFileSync(join(folder, 'index.cjs'), parts.join(''));
    return world.start(name, env, folder);
  };
  const [grant, revoke, batch, handler, sync] = await Promise.all([
    ...WRITERS.map((name) => withoutWait(name)),
    withoutWait(HANDLER, (await managedProject()).folderOf(HANDLER)),
    withoutWait('group-sync', undefined, directory.env),
  ]);
  // An ended secret makes its instance check at once, which would hide the missing wait from everyone else there. So each
  // holder of a secret gets an instance of their own. The key that expires is left out: each of its turns is a new key,
  // with no earlier answer to go stale.
  const holders = ['q', 'r', 's', 't'].map((name) => `${name}@example.com`);
  const { sessions, instances } = await sessionTraffic(world, LEASE_MS, holders.length, withoutWait);
  for (const [index, instance] of instances.entries()) instance.onlyFor = holders[index];
  instances.push(await world.start('ping-put'));
  const writers = { roleCalls: { grant, revoke }, batch, handler, directory, sync, sessions };
  const traffic = await startTraffic(world, { writers, instances, leaseMs: LEASE_MS, pauseMs: 5 });
  // For every kind of change, so that none of them is judged in a way that cannot fail.
  const mustBeStale = traffic.people.map(({ email }) => email).filter((email) => email !== 'u@example.com');
  const neverStale = () => mustBeStale.filter((email) => !traffic.stale.some((one) => one.email === email));
  await expect.poll(neverStale).toEqual([]);
  await traffic.stop();
});
