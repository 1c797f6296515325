-- Rolegate's role changes call these functions to take the lock, sweep expired grants, read the rows that they need,
-- and write. shared/admin/changes/commit.ts shows the order of the calls.

-- These two empty views exist only to be locked, as queues for rolegate_lock. Postgres grants a relation's lock in the
-- order of the requests. They are views because VACUUM and ANALYZE take the same kind of lock on tables.
CREATE OR REPLACE VIEW @schema@.rolegate_gate AS SELECT;
CREATE OR REPLACE VIEW @schema@.rolegate_door AS SELECT;

-- Takes the lock that orders all changes. Returns how many milliseconds the writer must wait after its commit, until
-- every instance obeys the change.
--
-- Three queues come before the lock, so that waiting is fair across instances:
-- - An actor's changes queue among themselves, at the row of `rolegate_turns` that `rolegate.turn` names. So a busy
--   actor has only one change in the later queues.
-- - Every change except a global admin's then queues at `rolegate_gate`.
-- - Every change then queues at `rolegate_door`. The gate lets one change through at a time, so a global admin waits
--   behind at most one change of another kind of actor.
CREATE OR REPLACE FUNCTION @schema@.rolegate_lock() RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  turn integer := nullif(current_setting('rolegate.turn', true), '');
BEGIN
  PERFORM @schema@.rolegate_require_primary();
  -- The tables are locked before the state row. A TRUNCATE locks in that order too, and the reverse order could
  -- deadlock with it.
  LOCK TABLE @schema@.casbin, @schema@.rolegate_terms IN ROW EXCLUSIVE MODE;
  IF turn IS NOT NULL THEN
    PERFORM FROM @schema@.rolegate_turns WHERE slot = turn FOR UPDATE;
    IF current_setting('rolegate.goes_first', true) IS DISTINCT FROM 'on' THEN
      LOCK TABLE @schema@.rolegate_gate IN SHARE UPDATE EXCLUSIVE MODE;
    END IF;
    LOCK TABLE @schema@.rolegate_door IN SHARE UPDATE EXCLUSIVE MODE;
  END IF;
  PERFORM FROM @schema@.rolegate_state FOR UPDATE;
  PERFORM @schema@.rolegate_require_whole();
  IF current_setting('session_replication_role') = 'replica' OR EXISTS (
    SELECT FROM pg_trigger WHERE tgrelid = ANY (ARRAY['@schema@.casbin', '@schema@.rolegate_terms', '@schema@.rolegate_groups',
        '@schema@.rolegate_members', '@schema@.rolegate_pins', '@schema@.rolegate_secrets']::regclass[]::oid[])
      AND starts_with(tgname, 'rolegate_') AND tgenabled IN ('D', 'R'))
  THEN
    RAISE 'Rolegate''s triggers are off, so instances would not learn of a change: enable them, and leave session_replication_role alone';
  END IF;
  -- A revoke that has been answered must survive a crash, so the commit has to wait for the disk.
  IF current_setting('synchronous_commit') = 'off' THEN
    PERFORM set_config('synchronous_commit', 'on', true);
  END IF;
  PERFORM set_config('rolegate.may_unblock', 'on', true);
  RETURN (SELECT greatest(wait_ms, lease_ms) FROM @schema@.rolegate_lease);
END $$;

-- Deletes the rows of expired grants. The caller must hold the lock from rolegate_lock. This is only housekeeping,
-- because an expired grant gives no access even before it is swept. The limit of 200 grants keeps the sweep from
-- delaying the change that runs it.
CREATE OR REPLACE FUNCTION @schema@.rolegate_sweep(only_scoped boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  actor text := current_setting('rolegate.actor', true);
  due tid[] := ARRAY(
    SELECT ctid FROM @schema@.rolegate_terms
    WHERE expires_at <= now() AND NOT swept AND (NOT only_scoped OR role ~ '^[^@]+@/') ORDER BY expires_at LIMIT 200);
  ids bigint[];
BEGIN
  IF cardinality(due) = 0 THEN RETURN; END IF;
  PERFORM set_config('rolegate.actor', 'rolegate:expiry', true);
  WITH swept AS (UPDATE @schema@.rolegate_terms SET swept = true WHERE ctid = ANY (due) RETURNING subject, role)
  SELECT array_agg(id) INTO ids FROM swept t,
  LATERAL (SELECT id FROM @schema@.rolegate_grant_rows WHERE subject = t.subject AND role = t.role OFFSET 0) held;
  DELETE FROM @schema@.casbin WHERE id = ANY (ids);
  PERFORM set_config('rolegate.actor', coalesce(actor, ''), true);
END $$;

-- Returns up to `most` rows of one subject, with their terms: the rows at and below `scopes`, and the rows exactly at
-- the scopes in `exactly`. The scope `/` selects all rows. With `in_force`, expired rows are left out. The query jumps
-- along the index from one role name to the next, so it does not scan the grants that other tenants have given the
-- subject.
CREATE OR REPLACE FUNCTION @schema@.rolegate_rows_at(who text, scopes text[], exactly text[], in_force boolean, most integer)
RETURNS TABLE (id bigint, role text, spelling text, expires_at timestamptz, reason text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
BEGIN
  -- The ranges rely on byte order. `ROLE@` followed by DEL sorts after all scopes of that role. A scope followed by a
  -- space sorts before every longer scope. `0` is the character after `/`, so it ends the range of the scopes below a
  -- scope.
  RETURN QUERY WITH RECURSIVE firsts (role) AS (
    SELECT '' COLLATE "C" WHERE NOT '/' = ANY (scopes)
    UNION ALL
    SELECT (SELECT g.role FROM @schema@.rolegate_grant_rows g WHERE g.subject = who
      AND g.role > CASE WHEN strpos(f.role, '@') > 0 THEN split_part(f.role, '@', 1) || '@' || chr(127) ELSE f.role END
      AND g.role > f.role ORDER BY g.subject, g.role LIMIT 1)
    FROM firsts f WHERE f.role IS NOT NULL
  ), found AS (
    SELECT g.* FROM @schema@.rolegate_grant_rows g WHERE g.subject = who AND '/' = ANY (scopes)
    UNION ALL
    SELECT g.* FROM (SELECT DISTINCT split_part(f.role, '@', 1) FROM firsts f WHERE strpos(f.role, '@') > 0) roles (bare),
      unnest(scopes || exactly) WITH ORDINALITY asked (scope, number), concat(bare, '@', scope) place,
      LATERAL (SELECT place, place || ' ' UNION ALL SELECT place || '/', place || '0' WHERE number <= cardinality(scopes)) span (low, high),
      LATERAL (SELECT * FROM @schema@.rolegate_grant_rows r WHERE r.subject = who AND r.role >= low AND r.role < high OFFSET 0) g
    WHERE g.role = place OR low <> place
  )
  SELECT g.id::bigint, g.role, g.spelling, t.expires_at, t.reason FROM found g
  LEFT JOIN LATERAL (SELECT * FROM @schema@.rolegate_terms WHERE subject = who AND rolegate_terms.role = g.role LIMIT 1) t ON true
  WHERE NOT in_force OR coalesce(t.expires_at > clock_timestamp(), true) LIMIT most;
END $$;

-- Reads the rows and counts that a batch of changes needs, with the caller's own privileges.
-- shared/admin/changes/stored-rows.ts describes the arguments and the result. Returns NULL if it would count over
-- `most_counted` rows or list over `most_listed`. These limits bound how long one batch holds the lock.
CREATE OR REPLACE FUNCTION @schema@.rolegate_find(wanted json, most_counted integer, most_listed integer) RETURNS json
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  counts json;
  stored json;
  total bigint;
BEGIN
  SELECT json_agg(json_build_array(subject, count)), sum(count) INTO counts, total FROM (
    SELECT subject, count(*) FROM (
      SELECT w.subject FROM json_to_recordset(wanted) w (subject text, "isCounted" boolean),
      LATERAL (SELECT FROM @schema@.rolegate_grant_rows WHERE subject = w.subject AND "isCounted" OFFSET 0) held
      LIMIT most_counted + 1) counted
    GROUP BY subject) subjects;
  IF total > most_counted THEN RETURN NULL; END IF;

  SELECT count(*) FILTER (WHERE is_listed), json_agg(json_build_array(subject, role, spelling,
    floor(extract(epoch FROM expires_at) * 1000), reason, expires_at <= clock_timestamp()) ORDER BY id)
  INTO total, stored FROM (
    SELECT false, w.subject, g.id, g.role, g.spelling, t.expires_at, t.reason
    FROM json_to_recordset(wanted) w (subject text, roles text[]), unnest(w.roles) asked,
    LATERAL (SELECT * FROM @schema@.rolegate_grant_rows WHERE subject = w.subject AND role = asked OFFSET 0) g
    LEFT JOIN LATERAL (SELECT * FROM @schema@.rolegate_terms WHERE subject = g.subject AND role = g.role LIMIT 1) t ON true
    UNION ALL (
      SELECT true, w.subject, g.* FROM json_to_recordset(wanted) w (subject text, scopes text[]),
        @schema@.rolegate_rows_at(w.subject, w.scopes, '{}'::text[], false, most_listed + 1) g
      WHERE cardinality(w.scopes) > 0 LIMIT most_listed + 1)
  ) held (is_listed);
  IF total > most_listed THEN RETURN NULL; END IF;

  RETURN json_build_object('now', extract(epoch FROM clock_timestamp()) * 1000,
    'counts', coalesce(counts, '[]'), 'rows', coalesce(stored, '[]'), 'hasGroups', @schema@.rolegate_has_groups(),
    'mayWriteSets', has_function_privilege('@schema@.rolegate_write(json)', 'EXECUTE') AND NOT @schema@.rolegate_has_policies());
END $$;

-- Says whether row-level security is enabled on the grants or their terms.
CREATE OR REPLACE FUNCTION @schema@.rolegate_has_policies() RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN EXISTS (SELECT FROM pg_class
    WHERE oid IN ('@schema@.casbin'::regclass, '@schema@.rolegate_terms'::regclass) AND relrowsecurity);
END $$;

-- Writes a list of calls, each `{actor, via, steps}`, in a fixed number of statements. Each call gets its own revision.
-- A step is a grant, an update, a revoke or an unpin, or it records what happened to a scope or a link. The triggers
-- could log only the net effect of all steps. So this function logs each step itself, and then derives its writes from
-- those entries, which means that no write can go unlogged.
CREATE OR REPLACE FUNCTION @schema@.rolegate_write(calls json) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  state @schema@.rolegate_state;
  steps @schema@.rolegate_changes[];
  ended tid[];
BEGIN
  IF @schema@.rolegate_has_policies() THEN RAISE 'this would be a way round row-level security'; END IF;
  PERFORM @schema@.rolegate_lock();
  state := @schema@.rolegate_next_state();
  WITH logged AS (
    INSERT INTO @schema@.rolegate_changes AS entry
      (id, revision, revision_id, at, actor, action, subject, email, role, expires_at, reason, account, detail)
    SELECT state.last_change + row_number() OVER (ORDER BY call.place, step.place), state.revision + call.place - 1,
      state.revision_id, state.revised_at, actor, action, coalesce(@schema@.rolegate_subject(email), ''), lower(email COLLATE "C"),
      role, to_timestamp(ends / 1000) + ends % 1000 * interval '1 millisecond', reason,
      CASE WHEN action = 'unpin' THEN (SELECT account FROM @schema@.rolegate_pins WHERE subject = @schema@.rolegate_subject(email)) END,
      nullif(jsonb_strip_nulls(coalesce(detail, '{}') || jsonb_build_object('via', via, 'scope', CASE WHEN email IS NULL THEN substr(role, 3) END)), '{}')
    FROM ROWS FROM (json_to_recordset(calls) AS (actor text, via text, steps json)) WITH ORDINALITY call (actor, via, given, place),
      ROWS FROM (json_to_recordset(given) AS (action text, email text, role text, ends bigint, reason text, detail jsonb))
        WITH ORDINALITY step (action, email, role, ends, reason, detail, place)
    WHERE (action IN ('grant', 'update', 'revoke') AND strpos(email, '@') > 0 AND role IS NOT NULL)
      OR (action IN ('create-link', 'revoke-link') AND starts_with(email, 'link:') AND role IS NOT NULL)
      OR (action = 'unpin' AND strpos(email, '@') > 0 AND role IS NULL)
      OR (action IN ('create', 'clear') AND email IS NULL AND starts_with(role, '*@/'))
    RETURNING entry
  ) SELECT coalesce(array_agg(entry), '{}'), max((entry).revision) INTO steps, state.revision FROM logged;
  PERFORM @schema@.rolegate_advance(state, cardinality(steps)::bigint);
  PERFORM set_config('rolegate.is_logged', 'on', true);

  IF 'unpin' IN (SELECT action FROM unnest(steps)) THEN
    DELETE FROM @schema@.rolegate_pins WHERE subject = ANY (ARRAY(SELECT subject FROM unnest(steps) WHERE action = 'unpin'));
  END IF;

  -- A revoke deletes the grant under every spelling of the address.
  DELETE FROM @schema@.casbin WHERE id = ANY (ARRAY(
    SELECT held.id FROM unnest(steps) s,
    LATERAL (SELECT id FROM @schema@.rolegate_grant_rows WHERE subject = s.subject AND role = s.role OFFSET 0) held
    WHERE action = 'revoke'));

  INSERT INTO @schema@.rolegate_terms (subject, role, expires_at, reason, granted_by)
  SELECT DISTINCT ON (subject, role) subject, role, expires_at, reason, actor FROM unnest(steps)
  WHERE action IN ('grant', 'update') ORDER BY subject, role, id DESC
  ON CONFLICT (subject, role) DO UPDATE SET expires_at = excluded.expires_at, reason = excluded.reason,
    granted_by = excluded.granted_by, granted_at = now(), swept = false;

  -- These rows have the same form as the rows that the adapter writes.
  INSERT INTO @schema@.casbin (ptype, rule) SELECT 'g', jsonb_build_array(email, role) FROM (
    SELECT DISTINCT ON (subject, role) * FROM unnest(steps) WHERE action <> 'update' ORDER BY subject, role, id DESC) latest
  WHERE action = 'grant' ORDER BY id;

  -- The terms of a revoked expiring grant are kept and marked as ended. Otherwise a savePolicy could bring the grant
  -- back as a permanent grant.
  ended := ARRAY(
    SELECT place FROM (SELECT DISTINCT ON (subject, role) * FROM unnest(steps) ORDER BY subject, role, id DESC) s,
    LATERAL (SELECT ctid FROM @schema@.rolegate_terms WHERE subject = s.subject AND role = s.role OFFSET 0) terms (place)
    WHERE action = 'revoke');
  DELETE FROM @schema@.rolegate_terms WHERE ctid = ANY (ended) AND expires_at IS NULL;
  UPDATE @schema@.rolegate_terms SET expires_at = now(), swept = true WHERE ctid = ANY (ended);
  PERFORM set_config('rolegate.is_logged', '', true);
END $$;
