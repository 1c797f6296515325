import { createDatabase, sqlAt } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { inTurn, median, print, printRatio, spread } from './figures.ts';
import { HEAPS, memoryOf } from './rig.ts';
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
  const database = await tenantDatabase(rig.cluster);
  await rig.signTokens(HEAVY + 1);
  const as = async (first) => {
    const instance = await rig.start('ping-put', database);
    return () => rig.load(instance, { seconds: 1, first, count: 1, put: true, ids: EACH });
  };
  await rig.onEachNode(
    '100,000 tenants and 1,000,000 grants; a different tenant in each request',
    async () => {
      const rates = await compare({ 'one global role': await as(0), '10,000 scoped grants': await as(1) });
      printRatio('scoped / global', rates['10,000 scoped grants'], rates['one global role']);
    },
  );

  console.log('Memory and lists at that size');
  for (const [label, NODE_OPTIONS] of Object.entries(HEAPS)) {
    const instance = await rig.start('ping-put', database, { NODE_OPTIONS });
    const peaks = [];
    for (let pass = 0; pass < 5; pass++) {
      await rig.load(instance, { seconds: 120, first: 1, count: HEAVY, rotate: false, put: true, ids: EACH });
      peaks.push(Math.round(memoryOf(instance)));
    }
    print(`peak after each ${HEAVY} such callers, ${label}`, `${peaks.join(', ')} MB`);
  }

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

/** Each of 1,000 callers is an editor in ten of 10,000 tenants, and each tenant has an admin. */
export async function domains(rig) {
  const filled = async (ruleOf) => {
    const database = await createDatabase({ cluster: rig.cluster, grants: [] });
    const rules = Array.from({ length: 10_000 }, (_, n) => [
      ruleOf(`owner${n}@example.com`, 'admin', `id${n}`),
      ruleOf(`user${(n % 1000) + 1}@example.com`, 'editor', `id${n}`),
    ]);
    await database.insert('g', ...rules.flat());
    await database.sql('ANALYZE');
    return database;
  };
  const scoped = await filled((email, role, tenant) => [email, `${role}@/ping/${tenant}`]);
  const threeFields = await filled((...rule) => rule);
  await rig.signTokens(1000);
  const calling = async (...start) => {
    const instance = await rig.start(...start);
    return () => rig.load(instance, { seconds: 1, count: 1000, put: true, ownIds: 10_000 });
  };
  await rig.onEachNode('10,000 tenants and 20,000 grants, as scopes and as Casbin domains', async () => {
    const rates = await compare({
      Rolegate: await calling('ping-put', scoped),
      'stock with domains': await calling('domains', threeFields),
    });
    printRatio('Rolegate / stock with domains', rates.Rolegate, rates['stock with domains']);
  });
}
