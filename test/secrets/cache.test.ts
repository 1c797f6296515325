// The cache of secrets against real Postgres, with a clock that the test moves.
import { expect, test } from 'vitest';
import { requirePolicy } from '../../scripts/policy/read-policy.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { SecretCache } from '../../shared/secrets/cache.ts';
import { hashOf, newSecret } from '../../shared/secrets/secret.ts';
import { holderOf, SecretVerifier } from '../../shared/secrets/verifier.ts';
import { Database } from '../../shared/storage/database.ts';
import { Freshness } from '../../shared/storage/freshness.ts';
import { quickReader } from '../../shared/storage/snapshot.ts';
import { defer } from '../support/cleanup.ts';
import { createDatabase } from '../support/database.ts';

async function setUp() {
  const database = await createDatabase({ leaseMs: 30_000 });
  const reader = new Database(database.urlFor('reader'), 1);
  defer(() => reader.close());
  const state = { database, now: 0, sizes: [] };
  const clock = () => ({ monotonic: state.now, wall: state.now });
  const cache = new SecretCache(holderOf, clock);
  const read = quickReader(reader);
  const counted = (request) => {
    state.sizes.push(request.secretHashes?.length ?? 0);
    return read(request);
  };
  state.freshness = new Freshness(
    await requirePolicy(PACKAGE_ROOT),
    cache.attachTo(counted),
    clock,
    () => {},
  );
  state.verifier = new SecretVerifier(
    undefined,
    { audiences: ['client'], kinds: ['session'] },
    cache,
    state.freshness,
  );
  state.signIn = async (email, length = '1 day') => {
    const secret = newSecret('session');
    await database.sql(
      `INSERT INTO rolegate_secrets (hash, kind, subject, details, expires_at)
       VALUES ($1, 'session', $2, $3, now() + $4::interval)`,
      [hashOf(secret), email, { email, audience: 'client' }, length],
    );
    return `Bearer ${secret}`;
  };
  state.outcome = (header) =>
    state.verifier.verify(header).then(
      ({ email }) => email,
      ({ code }) => code,
    );
  return state;
}

test('more made-up secrets than the cache holds evict nobody, and no query carries over 500', async () => {
  const { signIn, outcome, verifier, sizes } = await setUp();
  const header = await signIn('ana@example.com');
  await outcome(header);
  const flood = await Promise.all(
    Array.from({ length: 11_000 }, () => outcome(`Bearer ${newSecret('session')}`)),
  );
  expect([new Set(flood), Math.max(...sizes), verifier.cached(header)?.email]).toEqual([
    new Set(['invalid_token']),
    500,
    'ana@example.com',
  ]);
});

test('a cached session is not used beyond the lease, or beyond its expiry', async () => {
  const state = await setUp();
  const [long, short] = [
    await state.signIn('ana@example.com'),
    await state.signIn('bo@example.com', '20 seconds'),
  ];
  await Promise.all([long, short].map(state.outcome));
  const cachedAt = (now) => {
    state.now = now;
    return [long, short].map((header) => state.verifier.cached(header) !== undefined);
  };
  expect([cachedAt(1), cachedAt(21_000), cachedAt(30_000)]).toEqual([
    [true, true],
    [true, false],
    [false, false],
  ]);
});

test('a session in use is renewed by other checks, which also heals an end that the log missed', async () => {
  const state = await setUp();
  const [kept, deleted] = [await state.signIn('ana@example.com'), await state.signIn('bo@example.com')];
  await Promise.all([kept, deleted].map(state.outcome));
  await state.database.sql(
    "SET rolegate.is_housekeeping = on; DELETE FROM rolegate_secrets WHERE subject = 'bo@example.com'",
  );
  state.sizes.length = 0;
  for (state.now of [31_000, 62_000]) await Promise.all([kept, deleted].map(state.outcome));
  expect([state.verifier.cached(kept)?.email, await state.outcome(deleted)]).toEqual([
    'ana@example.com',
    'invalid_token',
  ]);
  expect(state.sizes[0]).toBe(2);
});

test("a holder's many grants are not read again for each new session", async () => {
  const state = await setUp();
  await state.database.insert(
    'g',
    ...Array.from({ length: 201 }, (_, n) => ['ana@example.com', `viewer@/ping/${n}`]),
  );
  const person = { address: 'ana@example.com' };
  const [before] = (await state.freshness.lookUp(person)).grantSets;
  await state.outcome(await state.signIn(person.address));
  expect(state.freshness.recall(person).grantSets[0]).toBe(before);
});
