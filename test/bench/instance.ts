import { cpSync } from 'node:fs';
import { createConnection, createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { functionFolder } from '../../scripts/bundler/build.ts';
import { HEAD_START } from '../../scripts/bundler/environment.ts';
import { listenOnLoopback } from '../../scripts/dev/ports.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { send } from '../../shared/client.ts';
import { defer, scratchFolder } from '../support/cleanup.ts';
import { withUrl } from '../support/database.ts';
import { createWorld, SYNC_ACCOUNT } from '../support/functions.ts';
import { emulatorIfInstalled, startPushPath } from '../support/push.ts';
import { linkTo } from '../support/servers.ts';
import { inTurn, median, print, printRatio, spread } from './figures.ts';
import { HEAPS, memoryOf } from './rig.ts';
import { compare, rotation } from './throughput.ts';

const ROUND_TRIP_MS = 2;

/** Times each variant from spawning its process to its first 200. A variant sends an ID token unless `bearers` has another. */
export async function timeStarts(rig, rounds, variants, bearers = {}) {
  const idToken = rig.google.sign('user1@example.com');
  const timed =
    (args, bearer = idToken) =>
    async () => {
      const headers = { authorization: `Bearer ${bearer}` };
      const start = performance.now();
      const instance = await rig.start(...args);
      const { status } = await send(new URL(instance.url), { timeoutMs: 60_000, headers });
      const result = { ms: performance.now() - start, memory: memoryOf(instance) };
      if (status !== 200) throw new Error(`The first answer was ${status}.`);
      await instance.kill();
      return result;
    };
  const results = Object.entries(
    await inTurn(
      rounds,
      Object.fromEntries(Object.entries(variants).map(([name, args]) => [name, timed(args, bearers[name])])),
    ),
  );
  for (const [name, runs] of results)
    print(
      name,
      `${spread(runs.map(({ ms }) => ms))} ms, ${median(runs.map(({ memory }) => memory)).toFixed(0)} MB`,
    );
  return results.map(([, runs]) => runs.map(({ ms }) => ms));
}

export async function cold(rig, count = 1_000_000) {
  const label = `Rolegate, ${count.toLocaleString('en')} grants`;
  const [small, usual, large] = [
    await rig.databaseOf(10),
    await rig.databaseOf(100_000),
    await rig.databaseOf(count),
  ];
  await rig.onEachNode('Process start to first allowed answer', async () => {
    const [unprotected, few, many] = await timeStarts(rig, 31, {
      unprotected: ['unprotected'],
      'Rolegate, 10 grants': ['ping-get', small],
      [label]: ['ping-get', large],
    });
    await timeStarts(rig, 3, { 'stock, 100,000 grants': ['stock', usual] });
    printRatio(`${label} / unprotected`, many, unprotected);
    printRatio(`${label} / 10 grants`, many, few);
  });
}

/** Beside the last release, on loopback and with the cloud's delays. */
export async function starts(rig) {
  console.log(
    'Process start to first allowed answer. Delayed: 150 ms to connect, 80 ms for the keys, 2 ms a round trip',
  );
  const bare = scratchFolder();
  cpSync(functionFolder(PACKAGE_ROOT, 'ping-get'), bare, {
    recursive: true,
    filter: (path) => !path.endsWith(HEAD_START),
  });
  const database = await rig.databaseOf(10);
  const near = {
    released: await rig.released(10),
    now: ['ping-get', database],
    'without the head start': ['ping-get', database, {}, bare],
  };
  const variants = { unprotected: ['unprotected'] };
  const keys = await delaying(new URL(rig.google.url).port, 80 - ROUND_TRIP_MS);
  for (const [label, [name, own, , folder]] of Object.entries(near)) {
    const DATABASE_URL = withUrl(own.urlFor('reader'), { port: await delaying(new URL(own.url).port, 150) });
    variants[label] = near[label];
    variants[`${label}, delayed`] = [
      name,
      own,
      { DATABASE_URL, GOOGLE_CERTS_URL: `http://127.0.0.1:${keys}/certs` },
      folder,
    ];
  }
  const [unprotected, ...rest] = await timeStarts(rig, Number(process.env.STARTS ?? 41), variants);
  const added = Object.keys(near).map((label, index) => {
    const [direct, delayed] = rest.slice(2 * index);
    printRatio(`${label} / unprotected`, direct, unprotected);
    print('  the delays add', `${spread(delayed.map((ms, round) => ms - direct[round]))} ms`);
    return median(delayed.map((ms, round) => ms - direct[round]));
  });
  print('what they add now / to the release', (added[1] / added[0]).toFixed(2));
}

/** A port in front of another, at which a connection takes so long to open. */
async function delaying(port, openMs) {
  const server = createServer({ noDelay: true }, async (client) => {
    const onward = await setTimeout(
      openMs,
      client.on('error', () => {}),
    ).then(() => createConnection({ host: '127.0.0.1', port, noDelay: true }));
    client.on('data', (data) => setTimeout(ROUND_TRIP_MS).then(() => onward.write(data)));
    client.on('close', () => onward.destroy());
    onward.on('error', () => {}).pipe(client);
  });
  defer(() => server.close());
  return listenOnLoopback(server);
}

export async function tenMillion(rig) {
  await cold(rig, 10_000_000);
  console.log('Warm requests, 10,000,000 grants');
  const rates = await compare({
    unprotected: await rotation(rig, 'unprotected'),
    Rolegate: await rotation(rig, 'ping-get', await rig.databaseOf(10_000_000)),
  });
  printRatio('Rolegate / unprotected', rates.Rolegate, rates.unprotected);
}

export async function memory(rig) {
  console.log('Memory over 200,000 different callers, 1,000,000 grants');
  await rig.signTokens(200_000);
  for (const [label, NODE_OPTIONS] of Object.entries(HEAPS)) {
    const instance = await rig.start('ping-get', await rig.databaseOf(1_000_000), { NODE_OPTIONS });
    const peaks = [];
    for (let first = 0; first < 200_000; first += 25_000) {
      const { answered } = await rig.load(instance, { seconds: 120, first, count: 25_000, rotate: false });
      if (answered !== 25_000) throw new Error(`Only ${answered} callers were answered in time.`);
      peaks.push(Math.round(memoryOf(instance)));
    }
    print(`peak after each 25,000, ${label}`, `${peaks.join(', ')} MB`);
    await instance.kill();
  }
}

export async function queries(rig) {
  console.log('Queries from one instance, with a lease of 1 s');
  const link = await linkTo((await rig.databaseOf(100_000)).urlFor('reader'));
  const load = await rotation(rig, 'ping-get', undefined, { DATABASE_URL: link.url });
  // Each caller once, so that no first look-up is counted.
  await load(0, { seconds: 30, rotate: false });
  for (const [label, wait] of [
    ['in 10 s of warm load', () => load(0, { seconds: 10 })],
    ['in 10 s idle', () => setTimeout(10_000)],
  ]) {
    const before = link.snapshots;
    await wait();
    print(label, link.snapshots - before);
  }
}

export async function push(rig) {
  const emulator = await emulatorIfInstalled();
  console.log(
    `From commit to a changed answer, with a lease of 30 s, ${emulator ? 'through the Pub/Sub emulator' : 'without Pub/Sub'}`,
  );
  const world = await createWorld({
    cluster: rig.cluster,
    leaseMs: 30_000,
    env: { ROLEGATE_SYNC_ACCOUNT: SYNC_ACCOUNT },
  });
  const ping = await world.start('ping-get');
  (await startPushPath(world, [ping], emulator)).startRelay();
  const rule = ['viewer@example.com', 'viewer'];
  const delays = [];
  for (let n = 0; n < 24; n++) {
    // Longer than the relay's pause after publishing, so that this is the delay of a lone change.
    await setTimeout(800);
    await ping.status('viewer');
    await (n % 2 ? world.database.insert('g', rule) : world.database.remove(rule));
    const start = performance.now();
    while ((await ping.status('viewer')) !== (n % 2 ? 200 : 403)) {
      if (performance.now() - start > 20_000) throw new Error('The push did not arrive.');
      await setTimeout(2);
    }
    delays.push(performance.now() - start);
  }
  print('delay, after four changes to warm up', `${spread(delays.slice(4))} ms`);
}
