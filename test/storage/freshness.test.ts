import { setImmediate } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { requirePolicy } from '../../scripts/policy/read-policy.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { grantsAt, isBlocked, rolesOf } from '../../shared/access/principal.ts';
import { Database } from '../../shared/storage/database.ts';
import { Freshness } from '../../shared/storage/freshness.ts';
import { snapshotReader } from '../../shared/storage/snapshot.ts';
import { defer } from '../support/cleanup.ts';
import { createDatabase, sqlAt } from '../support/database.ts';

const VIEWER = { address: 'viewer@example.com' };
const EDITOR = { address: 'editor@example.com' };
const rolesIn = (principal) => principal && rolesOf(grantsAt(principal, ['/clients/c1']));
let policy;
beforeAll(async () => {
  policy = await requirePolicy(PACKAGE_ROOT);
});

/** Real Postgres, with the clocks in the test's hands and a way to hold an answer back. */
async function setUp(leaseMs) {
  const database = await createDatabase({ leaseMs });
  const pool = new Database(database.urlFor('reader'), 1);
  defer(() => pool.close());
  const state = { database, time: { monotonic: 0, wall: 1e12 }, answered: 0, hold: undefined };
  const read = async (...args) => {
    const snapshot = await snapshotReader(pool.call)(...args);
    state.answered++;
    await state.hold;
    return { ...snapshot, ...state.override };
  };
  state.freshness = new Freshness(
    policy,
    read,
    () => ({ ...state.time }),
    () => {},
  );
  state.pass = (monotonic, wall = monotonic) => {
    state.time.monotonic += monotonic;
    state.time.wall += wall;
  };
  return state;
}

test.each([
  ['less than a lease', 999, 999, true],
  ['exactly a lease', 1000, 1000, false],
  ['a freeze that stopped the monotonic clock', 1, 5000, false],
  ['a lease, with the wall clock stepped back to hide it', 5000, 1, false],
  ['a freeze, with the wall clock stepped further back', 1, -60_000, false],
])('after %s', async (_, monotonic, wall, serves) => {
  const { freshness, pass } = await setUp(1000);
  await freshness.lookUp(VIEWER);
  pass(monotonic, wall);
  expect(freshness.recall(VIEWER) !== undefined).toBe(serves);
});

test.each([0, 1000])(
  'with a lease of %i ms, an answer that was held up serves no later request',
  async (leaseMs) => {
    const state = await setUp(leaseMs);
    let release;
    state.hold = new Promise((resolve) => {
      release = resolve;
    });
    const early = state.freshness.lookUp(VIEWER);
    await expect.poll(() => state.answered).toBe(1);
    await state.database.remove([VIEWER.address, 'viewer']);
    state.pass(leaseMs);
    const late = state.freshness.lookUp(VIEWER);
    release();
    expect([rolesIn(await early), rolesIn(await late)]).toEqual([['viewer'], []]);
  },
);

test('a look-up that began before a change is not kept after catching up', async () => {
  const state = await setUp(30_000);
  let release;
  state.hold = new Promise((resolve) => {
    release = resolve;
  });
  const early = state.freshness.lookUp(VIEWER);
  await expect.poll(() => state.answered).toBe(1);
  state.hold = undefined;
  await state.database.remove([VIEWER.address, 'viewer']);
  const caughtUp = state.freshness.catchUp();
  await setImmediate();
  release();
  await Promise.all([early, caughtUp]);
  expect(rolesIn(await state.freshness.lookUp(VIEWER))).toEqual([]);
});

test('callers who arrive together share one query', async () => {
  const state = await setUp(0);
  await Promise.all(
    Array.from({ length: 200 }, (_, n) => state.freshness.lookUp({ address: `user${n}@example.com` })),
  );
  expect(state.answered).toBe(1);
});

test('a change drops just its own subject', async () => {
  const { freshness, database } = await setUp(1000);
  await Promise.all([freshness.lookUp(VIEWER), freshness.lookUp(EDITOR)]);
  await database.remove([VIEWER.address, 'viewer']);
  await freshness.catchUp();
  expect([freshness.recall(VIEWER), rolesIn(freshness.recall(EDITOR))]).toEqual([undefined, ['editor']]);
});

test('the cache is bounded', async () => {
  const { freshness } = await setUp(1000);
  await freshness.lookUp(VIEWER);
  for (let batch = 0; batch < 25; batch++) {
    await Promise.all(
      Array.from({ length: 1000 }, (_, n) => freshness.lookUp({ address: `user${batch}-${n}@example.com` })),
    );
  }
  expect([freshness.recall(VIEWER), rolesIn(freshness.recall({ address: 'user24-0@example.com' }))]).toEqual([
    undefined,
    [],
  ]);
});

test('callers with many grants are read a few at a time, once, and bound the cache by their size', async () => {
  const state = await setUp(0);
  const subjects = Array.from({ length: 24 }, (_, n) => `heavy${n}@example.com`);
  await state.database.dropListIndexes();
  await state.database.sql(
    `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, 'viewer@/clients/c' || n || repeat('x', CASE n WHEN 1 THEN 0 ELSE 400 END))
     FROM unnest($1::text[]) subject, generate_series(1, 2000) n`,
    [subjects],
  );
  const principals = await Promise.all(
    subjects.map((subject) => state.freshness.lookUp({ address: subject, domain: '@example.com' })),
  );
  expect(principals.map(rolesIn)).toEqual(subjects.map(() => ['viewer']));
  expect(state.answered).toBe(8);
  const grantSetOf = async (index) =>
    (await state.freshness.lookUp({ address: subjects[index] })).grantSets[0];
  expect([
    (await grantSetOf(23)) === principals[23].grantSets[0],
    (await grantSetOf(0)) === principals[0].grantSets[0],
  ]).toEqual([true, false]);
});

describe('callers with very many grants', () => {
  const heavy = Array.from({ length: 6 }, (_, n) => ({ address: `heavy${n}@example.com` }));
  async function withHeavyCallers(count, grantsEach, scopeLength) {
    const state = await setUp(1000);
    await state.database.dropListIndexes();
    await state.database.sql(
      `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, 'viewer@' || rpad('/clients/c' || n, $3, 'x'))
       FROM unnest($1::text[]) subject, generate_series(1, $2) n`,
      [heavy.slice(0, count).map(({ address }) => address), grantsEach, scopeLength],
    );
    return state;
  }

  test('four with 41,000 each stay cached together', async () => {
    const { freshness } = await withHeavyCallers(4, 41_000, 48);
    const people = [VIEWER, ...heavy.slice(0, 4)];
    for (const person of people) await freshness.lookUp(person);
    expect(people.filter((person) => !freshness.recall(person))).toEqual([]);
  });

  test('those who do not fit evict nobody else, and nobody else waits behind two of their reads', async () => {
    const state = await withHeavyCallers(6, 8000, 480);
    const { freshness } = state;
    for (const person of [VIEWER, ...heavy]) await freshness.lookUp(person);
    expect([VIEWER, ...heavy].map((person) => freshness.recall(person) !== undefined)).toEqual([
      true,
      ...[false, false, true, true, true, true],
    ]);

    await state.database.insert('g', ...heavy.map(({ address }) => [address, 'editor']));
    await freshness.catchUp();
    const order = [];
    const newcomer = { address: 'new@example.com', domain: '@example.com' };
    await Promise.all(
      [...heavy, newcomer].map(async (person) => {
        await freshness.lookUp({ domain: '@example.com', account: 'account:1', ...person });
        order.push(person);
      }),
    );
    expect(order).toEqual([heavy[0], newcomer, ...heavy.slice(1)]);
  });
});

test("a cached grant ends by the database's clock, whatever the instance's says", async () => {
  const state = await setUp(30_000);
  const { freshness, database, pass } = state;
  state.override = { now: Date.parse('2999-01-01T00:00:00Z') };
  await database.sql(
    "INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ($1, 'viewer', '2999-01-01T00:00:20Z')",
    [VIEWER.address],
  );
  await freshness.lookUp(VIEWER);
  pass(5000);
  expect(rolesIn(freshness.recall(VIEWER))).toEqual(['viewer']);
  pass(15_000);
  expect(rolesIn(freshness.recall(VIEWER))).toEqual([]);
});

test("a block ends only once the database's clock is known to have passed its end", async () => {
  const state = await setUp(30_000);
  const { freshness, database, pass } = state;
  const end = Date.parse('2999-01-01T00:00:20Z');
  await database.sql("INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ($1, '@blocked', $2)", [
    VIEWER.address,
    '2999-01-01T00:00:20.000999Z',
  ]);
  await database.insert('g', [VIEWER.address, '@blocked']);
  // The query waits 5 s for its turn, and the database reads its clock after that.
  state.override = { now: end - 1000 };
  const waiting = freshness.lookUp(VIEWER);
  await setImmediate();
  pass(5000);
  expect([isBlocked(await waiting), isBlocked(await freshness.lookUp(VIEWER))]).toEqual([true, true]);
  pass(1000);
  state.override = { now: end + 0.9 };
  expect(isBlocked(await freshness.lookUp(VIEWER))).toBe(true);
  pass(1);
  state.override = { now: end + 1 };
  expect([isBlocked(await freshness.lookUp(VIEWER)), isBlocked(freshness.recall(VIEWER))]).toEqual([
    false,
    false,
  ]);
});

describe('a change that the log missed', () => {
  async function withMissedChange(leaseMs) {
    const state = await setUp(leaseMs);
    await state.database.insert('p', ['any', '/ping', 'GET']);
    await state.freshness.lookUp(VIEWER);
    await sqlAt(
      state.database.superUrl,
      `SET session_replication_role = replica; DELETE FROM casbin WHERE rule->>0 IN ('any', '${VIEWER.address}')`,
    );
    return state;
  }
  const stale = (principal) => [
    rolesIn(principal).length > 0,
    principal.policy.decide([], 'GET', '/ping') !== undefined,
  ];

  test.each([0, 1000, 7000, 30_000])('heals within a minute, with a lease of %i ms', async (leaseMs) => {
    const { freshness, pass } = await withMissedChange(leaseMs);
    pass(2000);
    expect(stale(await freshness.lookUp(VIEWER))).toEqual([true, true]);
    // Another caller keeps the lease running.
    for (let seconds = 2; seconds < 60; seconds += 2) {
      await freshness.lookUp(EDITOR);
      pass(2000);
    }
    await freshness.lookUp(EDITOR);
    expect(stale(await freshness.lookUp(VIEWER))).toEqual([false, false]);
  });

  test('heals for a busy caller with no query beyond one for each lease', async () => {
    const state = await withMissedChange(1000);
    state.answered = 0;
    for (let seconds = 0; seconds < 70; seconds++) {
      state.pass(1000);
      await state.freshness.lookUp(EDITOR);
      expect(rolesIn(state.freshness.recall(VIEWER))).toEqual(seconds < 25 ? ['viewer'] : []);
    }
    expect(state.answered).toBe(70);
  });
});
