import { setTimeout } from 'node:timers/promises';
import { createDatabase } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { inTurn, median, print, printRatio, spread } from './figures.ts';

const ROUNDS = 25;
const WARM_UP_ROUNDS = 6;
const ROTATION = { seconds: 1, count: 1000 };

/** Warms each variant up, measures them in turn, and returns their rates. */
export async function compare(variants) {
  await inTurn(WARM_UP_ROUNDS, variants);
  const results = Object.entries(await inTurn(ROUNDS, variants));
  for (const [name, runs] of results) {
    const [p50, p99] = ['p50', 'p99'].map((key) => median(runs.map((run) => run[key])).toFixed(1));
    print(name, `${spread(runs.map(({ rate }) => rate))} requests/s, p50 ${p50} ms, p99 ${p99} ms`);
  }
  return Object.fromEntries(results.map(([name, runs]) => [name, runs.map(({ rate }) => rate)]));
}

export async function rotation(rig, ...start) {
  await rig.signTokens(ROTATION.count);
  const instance = await rig.start(...start);
  return (_round, options) => rig.load(instance, { ...ROTATION, ...options });
}

export async function warm(rig) {
  const [database, released] = [await rig.databaseOf(100_000), await rig.released(100_000)];
  await rig.onEachNode('Warm requests: 1,000 callers in rotation, 100,000 grants', async () => {
    const rates = await compare({
      unprotected: await rotation(rig, 'unprotected'),
      Rolegate: await rotation(rig, 'ping-get', database),
      released: await rotation(rig, ...released),
      stock: await rotation(rig, 'stock', database),
    });
    printRatio('released / unprotected', rates.released, rates.unprotected);
    printRatio('Rolegate / unprotected', rates.Rolegate, rates.unprotected);
    printRatio('Rolegate / released', rates.Rolegate, rates.released);
    printRatio('Rolegate / stock', rates.Rolegate, rates.stock);
  });
}

export async function changes(rig) {
  console.log('The same warm requests, beside role changes and without a lease');
  const database = await rig.databaseOf(100_000);
  const unleased = await createDatabase({ cluster: rig.cluster, leaseMs: 0 });
  await unleased.fill(99_997);
  const rolegate = await rotation(rig, 'ping-get', database);
  const changers = [await rig.start('role-grant', database), await rig.start('role-revoke', database)];
  const token = rig.google.sign('admin@example.com');
  let made = 0;
  // Real role calls, each for a caller in the rotation, so that each drops a cached subject.
  async function change(n) {
    const url = `${changers[n % 2].url}/user${(Math.floor(n / 2) % 1000) + 1}@example.com/editor`;
    const { status } = await request(url, {
      method: n % 2 ? 'DELETE' : 'POST',
      token,
      headers: { prefer: 'respond-async' },
    });
    if (status !== 202) throw new Error(`A role call answered ${status}.`);
  }
  const changeSteadily = () =>
    Promise.all(
      Array.from({ length: ROTATION.seconds * 20 }, (_, n) => setTimeout(n * 50).then(() => change(made++))),
    );

  const rates = await compare({
    Rolegate: rolegate,
    'with 20 role changes a second': async () => (await Promise.all([rolegate(), changeSteadily()]))[0],
    'with a lease of 0': await rotation(rig, 'ping-get', unleased),
  });
  printRatio('with changes / without', rates['with 20 role changes a second'], rates.Rolegate);
  printRatio('lease of 0 / default', rates['with a lease of 0'], rates.Rolegate);
}

export async function strangers(rig) {
  const database = await rig.databaseOf(100_000);
  const count = 3000;
  await rig.signTokens(count * (WARM_UP_ROUNDS + ROUNDS));
  const fresh = async (name) => {
    const instance = await rig.start(name, database);
    let rounds = 0;
    return () => rig.load(instance, { seconds: 1, first: count * rounds++, count, rotate: false });
  };
  await rig.onEachNode('Every request a caller and token not seen before, 100,000 grants', async () => {
    const rates = await compare({ Rolegate: await fresh('ping-get'), stock: await fresh('stock') });
    printRatio('Rolegate / stock', rates.Rolegate, rates.stock);
  });
}

export async function rules(rig) {
  console.log('A new :id in every request');
  const withRules = async (extra) => {
    const database = await createDatabase({
      cluster: rig.cluster,
      grants: Array.from({ length: 1000 }, (_, n) => [`user${n + 1}@example.com`, 'editor']),
    });
    if (extra.length > 0) await database.insert('p', ...extra);
    const load = await rotation(rig, 'ping-put', database);
    return (round) => load(round, { put: true });
  };
  // Other routes, single IDs of this route, and other roles on this route.
  const shapes = [
    (n) => ['editor', `/things${n}/:id`, 'PUT'],
    (n) => ['editor', `/ping/fixed${n}`, 'PUT'],
    (n) => [`role${n}`, '/ping/:id', 'PUT'],
  ];
  const rates = await compare({
    'the sample policy': await withRules([]),
    '1,000 rules more': await withRules(Array.from({ length: 1000 }, (_, n) => shapes[n % 3](n))),
  });
  printRatio('1,000 rules / sample', rates['1,000 rules more'], rates['the sample policy']);
}
