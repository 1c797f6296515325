// What four callers with 30,000 grants each cost the other callers of an instance, and the instance's memory.
import { functionFolder } from '../../scripts/bundler/build.ts';
import { createDatabase, sqlAt } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { buildManaged } from '../support/managed.ts';
import { inTurn, print, printRatio, spread } from './figures.ts';
import { memoryOf } from './rig.ts';

const BUSY_CALLERS = 4;
const GRANTS_EACH = 30_000;
const BYSTANDERS = 20;
const ROUNDS = 3;
const SECONDS = 3;

/** Each caller owns the organization that has their name. The heavy ones own 30,000 more, with IDs as long as UUIDs. */
async function ownersDatabase(cluster) {
  const database = await createDatabase({ cluster, leaseMs: 1000 });
  await database.sql(
    `INSERT INTO casbin (ptype, rule)
     SELECT 'g', jsonb_build_array(kind || n || '@example.com', role || '@/orgs/' || kind || n)
     FROM unnest(ARRAY['heavy', 'light', 'bystander']) kind, unnest(ARRAY['owner', 'member']) role,
       generate_series(0, ${BYSTANDERS - 1}) n
     UNION ALL
     SELECT 'g', jsonb_build_array('heavy' || n || '@example.com', 'owner@/orgs/' || gen_random_uuid())
     FROM generate_series(0, ${BUSY_CALLERS - 1}) n, generate_series(1, ${GRANTS_EACH})`,
  );
  for (const statement of ['VACUUM ANALYZE', 'CHECKPOINT']) await sqlAt(database.superUrl, statement);
  return database;
}

/** A request for one role change that does not wait out the lease. */
const changing = (action, who, org, terms) => [
  '/access/changes',
  {
    method: 'POST',
    headers: { prefer: 'respond-async' },
    json: { changes: [{ action, email: `${who}@example.com`, role: `member@/orgs/${org}`, ...terms }] },
  },
];
const daysAhead = (days) => ({ expiresAt: new Date(Date.now() + days * 86_400_000) });

/** Each load is a function and the request that a caller sends to it on each turn. */
const LOADS = {
  'a plain function': ['doc-get', (who) => [`/orgs/${who}/docs/1`]],
  'access-change': [
    'access-change',
    (who, turn) => changing(turn % 2 ? 'revoke' : 'grant', `guest-${who}`, who),
  ],
  // Each of these changes outdates the caller's cached grants.
  'access-change, on their own grants': [
    'access-change',
    (who, turn) => changing('grant', who, who, daysAhead(turn + 1)),
  ],
};

export async function heavy(rig) {
  console.log('Four busy callers with 30,000 grants each, beside four as busy with two');
  const [project, database] = await Promise.all([buildManaged(), ownersDatabase(rig.cluster)]);
  // A revoke by a caller who may list grants also reports what remains in the caller's other scopes.
  project.allow('p, owner, /users, GET');
  await project.rolegate(['build']);
  for (const [label, [name, requestOf]] of Object.entries(LOADS)) {
    const instance = await rig.start(name, database, {}, functionFolder(project.root, name));
    const callerOf = (who) => {
      const token = rig.google.sign(`${who}@example.com`);
      let turn = 0;
      return async () => {
        const [path, options] = requestOf(who, turn++);
        const start = performance.now();
        const { status, body } = await request(`${instance.url}/api/v1${path}`, { token, ...options });
        if (status > 202) throw new Error(JSON.stringify(body));
        return performance.now() - start;
      };
    };
    const callers = (kind, length) => Array.from({ length }, (_, n) => callerOf(kind + n));
    const bystanders = callers('bystander', BYSTANDERS);
    const beside = (busy) => async () => {
      const end = performance.now() + SECONDS * 1000;
      const times = [];
      const measure = async () => times.push(await bystanders[times.length % BYSTANDERS]());
      await Promise.all(
        [measure, ...busy].map(async (call) => {
          while (performance.now() < end) await call();
        }),
      );
      return times.sort((a, b) => a - b)[Math.floor(times.length * 0.95)];
    };
    const variants = {
      light: beside(callers('light', BUSY_CALLERS)),
      heavy: beside(callers('heavy', BUSY_CALLERS)),
    };
    await inTurn(1, variants);
    const p95 = await inTurn(ROUNDS, variants);
    print(label, `a bystander's p95 is ${spread(p95.heavy, 1)} ms`);
    printRatio('  to that beside callers with two grants', p95.heavy, p95.light);
    print('  peak memory', `${Math.round(memoryOf(instance))} MB`);
  }
}
