import { createDatabase, sqlAt } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { inTurn, median, print, printRatio, spread } from './figures.ts';
import { memoryOf } from './rig.ts';
import { compare } from './throughput.ts';

const HEAVY = 90;
const EACH = 10_000;

/**
 * 1,000,000 grants on 100,000 tenants, where ping-put's `:id` is the tenant. user1 has one global role,
 * and each of the next 90 users has 10,000 scoped ones.
 */
async function tenantDatabase(cluster) {
  const database = await createDatabase({
    cluster,
    grants: [
      ['admin@example.com', 'admin'],
      ['user1@example.com', 'editor'],
    ],
  });
  await database.sql(
    `INSERT INTO casbin (ptype, rule)
     SELECT 'g', jsonb_build_array('owner' || n || '@example.com', 'admin@/ping/id' || n) FROM generate_series(0, 99999) n
     UNION ALL
     SELECT 'g', jsonb_build_array('user' || u || '@example.com', 'editor@/ping/id' || n)
     FROM generate_series(2, ${HEAVY + 1}) u, generate_series(0, ${EACH - 1}) n`,
  );
  for (const statement of ['VACUUM ANALYZE', 'CHECKPOINT']) await sqlAt(database.superUrl, statement);
  return database;
}

export async function tenants(rig) {
  console.log('100,000 tenants and 1,000,000 grants; a different tenant in each request');
  const database = await tenantDatabase(rig.cluster);
  await rig.signTokens(HEAVY + 1);
  const as = async (first) => {
    const instance = await rig.start('ping-put', database);
    return () => rig.load(instance, { seconds: 1, first, count: 1, put: true, ids: EACH });
  };
  const rates = await compare({ 'one global role': await as(0), '10,000 scoped grants': await as(1) });
  printRatio('scoped / global', rates['10,000 scoped grants'], rates['one global role'], { atLeast: 0.8 });

  const instance = await rig.start('ping-put', database);
  const peaks = [];
  for (let pass = 0; pass < 5; pass++) {
    await rig.load(instance, { seconds: 120, first: 1, count: HEAVY, rotate: false, put: true, ids: EACH });
    peaks.push(Math.round(memoryOf(instance)));
  }
  print(
    `peak so far, after each ${HEAVY} such callers`,
    `${peaks.join(', ')} MB  target under 200: ${peaks.at(-1) < 200 ? 'met' : 'MISSED'}`,
  );

  const token = rig.google.sign('admin@example.com');
  const timed = (url) => async () => {
    const start = performance.now();
    if ((await request(url, { token })).body.length < 90) throw new Error(`${url} gave a short page.`);
    return performance.now() - start;
  };
  for (const name of ['users-list', 'audit-list']) {
    const { url } = await rig.start(name, database);
    const scopes = ['/ping', '/ping/id7', '/ping/id9999'];
    const times = await inTurn(
      9,
      Object.fromEntries(scopes.map((scope) => [scope, timed(`${url}/?scope=${scope}`)])),
    );
    print(
      `a page of ${name}, over ${scopes.length} scopes`,
      `${spread(Object.values(times).map(median))} ms`,
    );
  }
}
