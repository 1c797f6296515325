// One tenant can neither use up an address's room nor hold the lock for long.

import { expect, test } from 'vitest';
import { BATCH_LIMITS } from '../../shared/admin/changes/limits.ts';
import { QUOTAS } from '../../shared/admin/changes/quota.ts';
import { writerOn } from '../support/changes.ts';
import { rolegate } from '../support/cli.ts';
import { connect, createDatabase, sqlAt } from '../support/database.ts';
import { reuseWorld } from '../support/reuse.ts';
import { grant, revoke, revokeAll } from '../support/tenants.ts';

const ADMINS = [
  ['admin@example.com', 'admin'],
  ['ana@example.com', 'admin@/ping/a'],
  ['bo@example.com', 'admin@/ping/b'],
];
const note = (tenant, name) => `viewer@/ping/${tenant}/notes/${name}`;
const codeOf = async (answer) => (await answer).code ?? 'made';

async function sendersOn(database) {
  await database.dropListIndexes();
  const writer = writerOn(database.urlFor('admin'));
  return [await writer.as('admin'), await writer.as('ana'), await writer.as('bo')];
}

/** Past the triggers, whose log would double the time. */
const fill = ({ superUrl }, who, tenant, count) =>
  sqlAt(
    superUrl,
    `SET session_replication_role = replica; INSERT INTO casbin (ptype, rule)
     SELECT 'g', jsonb_build_array('${who}@example.com', '${note(tenant, '')}' || n) FROM generate_series(1, ${count}) n`,
  );

test("a tenant that has filled its room for an address leaves the others' and the global admin's", async () => {
  const { database, start } = await reuseWorld({ leaseMs: 0, grants: ADMINS });
  const [admin, ana, bo] = await sendersOn(database);
  const {
    perTenant: tenant,
    sharedThreshold: crowded,
    perTenantAboveThreshold: share,
    forTenants: full,
    forGlobalAdmins: most,
  } = QUOTAS;
  await fill(database, 'x', 'a', tenant - 1);
  expect(await ana(grant('x', note('a', 'y')), grant('x', note('a', 'z')))).toEqual({
    code: 'too_many_grants',
    index: 1,
    message: expect.not.stringMatching(/\d/),
  });
  expect([
    await codeOf(ana(grant('x', note('a', 'y')), revoke('x', note('a', 1)), grant('x', note('a', 'z')))),
    await codeOf(ana(grant('x', note('a', 'z'), { reason: 'edited' }))),
    await codeOf(ana(grant('x', 'viewer@/ping/a'))),
    await codeOf(bo(grant('x', 'editor@/ping/b'))),
    await codeOf(admin(grant('x', note('a', 'more')))),
  ]).toEqual(['made', 'made', 'too_many_grants', 'made', 'made']);

  await fill(database, 'x', 'c', crowded - tenant - 2);
  const many = Array.from({ length: share }, (_, n) => grant('x', note('b', n)));
  expect(await bo(...many)).toMatchObject({ code: 'too_many_grants', index: share - 1 });
  await fill(database, 'x', 'd', full - crowded - 1);
  expect(await bo(...many)).toMatchObject({ code: 'too_many_grants', index: 1 });
  await fill(database, 'x', 'e', most - full);
  expect(await admin(...many)).toMatchObject({ code: 'too_many_grants', index: 1 });
  expect(
    await codeOf(
      admin(
        many[0],
        grant('x', 'viewer'),
        { action: 'block', email: 'x@example.com', expiresAt: '2999-01-01T00:00:00Z' },
        { action: 'unblock', email: 'x@example.com' },
      ),
    ),
  ).toBe('made');

  const input = 'x@example.com,editor@/ping/f';
  const imported = await rolegate(['import', '-'], { env: { DATABASE_URL: database.url }, input });
  expect(imported.stderr).toContain(`more than ${most} grants`);
  const put = await start('ping-put');
  expect([await put.status('x', 'PUT', '/b'), await put.status('x', 'PUT', '/f')]).toEqual([200, 403]);
});

test("a tenant's batch that would remove too many is refused whole, and passes in parts or from a global admin", async () => {
  const database = await createDatabase({ grants: ADMINS });
  const [admin, ana] = await sendersOn(database);
  const people = ['x', 'y', 'z'];
  for (const who of people) await fill(database, who, 'a', BATCH_LIMITS.listed / 2 + 1);
  const [x, y, z] = people.map((who) => revokeAll(who, '/ping/a'));
  expect(await ana(x, y)).toMatchObject({
    code: 'batch_too_large',
    message: expect.stringContaining('half'),
  });
  const pairs = Array.from({ length: 100 }, (_, n) =>
    [revoke, grant].map((make) => make('x', note('a', n + 1))),
  );
  expect(await codeOf(ana(...pairs.flat()))).toBe('made');
  for (const results of [await ana(x, revoke('y', 'viewer@/ping/a')), await admin(y, z)])
    expect(results[0].revoked).toHaveLength(BATCH_LIMITS.listed / 2 + 1);
  expect(await database.rules()).toEqual(ADMINS);
});

test('so is one whose people have too many grants between them', async () => {
  const { sql, insert } = await createDatabase();
  await insert('g', ['viewer@example.com', 'editor']);
  const wanted = JSON.stringify(
    ['viewer', 'editor'].map((who) => ({ subject: `${who}@example.com`, isCounted: true })),
  );
  const fits = async (most) =>
    (await sql('SELECT rolegate_find($1, $2, NULL) AS found', [wanted, most]))[0].found !== null;
  expect([await fits(2), await fits(3)]).toEqual([false, true]);
});

test("a tenant's revokes read none of what other tenants have given the address", async () => {
  const database = await createDatabase({ grants: ADMINS });
  await fill(database, 'x', 'a', 3000);
  await database.insert(
    'g',
    ...['viewer@/ping/b', 'viewer@/ping/b-2', 'old@/ping/b/notes/1', 'viewer'].map((role) => [
      'x@example.com',
      role,
    ]),
  );
  const session = await connect(database.url);
  const [, found, read] = await session.query(
    `BEGIN; SELECT role FROM rolegate_rows_at('x@example.com', '{/ping/b}', '{}', false, NULL);
     SELECT (idx_tup_fetch + seq_tup_read)::int AS rows FROM pg_stat_xact_user_tables WHERE relname = 'casbin'`,
  );
  expect(found.rows).toEqual([{ role: 'old@/ping/b/notes/1' }, { role: 'viewer@/ping/b' }]);
  expect(read.rows[0].rows).toBeLessThan(20);
});

test("what remains is told in each revoke's own scope, among however many, and behind however many ended grants", async () => {
  const tenants = Array.from({ length: 150 }, (_, n) => `@/ping/t${n}`);
  const grants = tenants.flatMap((at, n) => [
    ['ana@example.com', `admin${at}`],
    [`p${n}@example.com`, `viewer${at}`],
  ]);
  const database = await createDatabase({ grants });
  await fill(database, 'p0', 't0', 450);
  await database.sql(
    `UPDATE casbin SET rule = replace(rule::text, 'viewer', 'editor')::jsonb WHERE rule ->> 1 ~ 'notes';
     INSERT INTO rolegate_terms (subject, role, expires_at) SELECT subject, role, now() FROM rolegate_grant_rows WHERE role ~ 'notes'`,
  );
  const send = await writerOn(database.urlFor('admin')).as('ana');
  const results = await send(...tenants.map((at, n) => revoke(`p${n}`, `editor${at}`)));
  expect(results.map(({ remaining }) => remaining.map(({ role }) => role))).toEqual(
    tenants.map((at) => [`viewer${at}`]),
  );
});
