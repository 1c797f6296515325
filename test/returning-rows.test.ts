// Whether a row that SQL adds is a new grant, or an ended one that is coming back.
import { expect, test } from 'vitest';
import { migrate } from '../scripts/database/migrate.ts';
import { connect, createDatabase } from './support/database.ts';

const ADD = `INSERT INTO casbin (ptype, rule) VALUES ('g', '["x@example.com", "viewer"]')`;
const HELD = `('g', '["viewer@example.com", "viewer"]')`;
const TAKE_OUT =
  'CREATE TABLE gone AS SELECT * FROM casbin WHERE id = lastval(); DELETE FROM casbin WHERE id = lastval()';
const NEW = [
  ADD,
  `SELECT setval('casbin_id_seq', max(id) + 1, false) FROM casbin; ${ADD}`,
  `INSERT INTO casbin (ptype, rule) VALUES ${HELD}, ('g', '["x@example.com", "viewer"]') ON CONFLICT DO NOTHING`,
  `ALTER SEQUENCE casbin_id_seq CACHE 20; SELECT nextval('casbin_id_seq'); ${ADD}`,
  `CREATE FUNCTION more() RETURNS trigger LANGUAGE plpgsql AS
     $$ BEGIN INSERT INTO public.casbin SELECT * FROM public.casbin WHERE false; RETURN NULL; END $$;
   CREATE TRIGGER more AFTER INSERT ON casbin FOR EACH ROW EXECUTE FUNCTION more(); ${ADD}`,
];

/** All in the session that added the grant, which has ended. */
async function inForceAfter(statements) {
  const session = await connect((await createDatabase()).url);
  await session.query(
    `${ADD}; INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ('x@example.com', 'viewer', now())`,
  );
  await session.query(statements);
  await session.query('SELECT rolegate_require_whole()');
  return (await session.query("SELECT expires_at FROM rolegate_grants WHERE subject = 'x@example.com'")).rows;
}

test.each([
  `${TAKE_OUT}; INSERT INTO casbin TABLE gone`,
  'WITH gone AS (DELETE FROM casbin WHERE id = lastval() RETURNING *) INSERT INTO casbin TABLE gone',
  `${TAKE_OUT}; SELECT setval('casbin_id_seq', 100, false); INSERT INTO casbin (id, ptype, rule)
   VALUES (4, 'g', '["x@example.com", "viewer"]'), (DEFAULT, 'g', '["viewer@example.com", "viewer"]') ON CONFLICT DO NOTHING`,
  `${TAKE_OUT}; WITH back AS (INSERT INTO casbin TABLE gone RETURNING id) SELECT setval('casbin_id_seq', 100) FROM back`,
  `${TAKE_OUT}; SELECT setval('casbin_id_seq', 1, false); INSERT INTO casbin TABLE gone`,
  `DELETE FROM casbin; ${ADD}`,
])('it stays ended after %s', async (statements) => {
  expect(await inForceAfter(statements)).toEqual([]);
});

test.each(NEW)('it is new and lasting, whether or not the terms were lost, after %s', async (statements) => {
  for (const before of [TAKE_OUT, `${TAKE_OUT}; DELETE FROM rolegate_terms`])
    expect(await inForceAfter(`${before}; ${statements}`)).toEqual([{ expires_at: null }]);
});

test('a table that does not own its sequence takes no new row for a restore', async () => {
  const lose = `${TAKE_OUT}; DELETE FROM rolegate_terms; ALTER SEQUENCE casbin_id_seq OWNED BY NONE`;
  expect(await inForceAfter(`${lose}; ${ADD}`)).toEqual([{ expires_at: null }]);
});

test('a script that empties the tables and draws the same IDs again is no restore', async () => {
  const seed = `TRUNCATE casbin, rolegate_terms RESTART IDENTITY; ${ADD}`;
  const expire =
    "INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ('x@example.com', 'viewer', now())";
  expect(await inForceAfter(`${seed}; ${expire}; ${seed}`)).toEqual([{ expires_at: null }]);
});

test('functions that migrate puts back are closed to others, as they were', async () => {
  const { url, sql } = await createDatabase();
  const open = () =>
    sql(
      "SELECT proname FROM pg_proc WHERE proname ~ '^rolegate_' AND has_function_privilege('rolegate_reader', oid, 'EXECUTE') ORDER BY 1",
    );
  const before = await open();
  await sql(
    `DROP FUNCTION rolegate_take_turn, rolegate_log_rows, rolegate_log_terms, rolegate_log_lease, rolegate_next_state,
       rolegate_advance, rolegate_lock, rolegate_distrust_log CASCADE`,
  );
  await migrate(url);
  expect(await open()).toEqual(before);
});
