-- These triggers write every change to the log, `rolegate_changes`, in the transaction that makes the change. They also
-- advance the revision in `rolegate_state`, whose single row is the lock that orders all changes. Instances read the
-- revision and the log to learn which of their cached grants are out of date.

-- Locks the state row before each writing statement, so that every writer takes this lock before any other row lock.
-- The lock puts all changes in one order, which is also the order of their commits.
CREATE OR REPLACE FUNCTION @schema@.rolegate_take_turn() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM FROM @schema@.rolegate_state FOR UPDATE;
  RETURN NULL;
END $$;

-- Does the same as rolegate_take_turn, for the tables of groups and pins. A dump from before those tables existed does
-- not drop their triggers, so `pg_restore --clean` could not drop rolegate_take_turn if those triggers used it.
CREATE OR REPLACE FUNCTION @schema@.rolegate_lock_state() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM FROM @schema@.rolegate_state FOR UPDATE;
  RETURN NULL;
END $$;

-- Returns the state under which this transaction logs its changes. The revision rises once for each transaction.
-- Nothing is stored until rolegate_advance is called.
CREATE OR REPLACE FUNCTION @schema@.rolegate_next_state() RETURNS @schema@.rolegate_state
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  state @schema@.rolegate_state;
  this_transaction text := pg_current_xact_id() || '/' || extract(epoch FROM now());
BEGIN
  SELECT * INTO STRICT state FROM @schema@.rolegate_state FOR UPDATE;
  IF state.revised_in <> this_transaction THEN
    state.revision := state.revision + 1;
    state.revision_id := gen_random_uuid();
    state.revised_at := greatest(state.revised_at, date_trunc('milliseconds', clock_timestamp()));
    state.revised_in := this_transaction;
  END IF;
  RETURN state;
END $$;

-- Stores the state from rolegate_next_state after `logged` entries have been written, and notifies the relay. Postgres
-- merges equal notifications of one transaction, so repeated calls cause no flood.
CREATE OR REPLACE FUNCTION @schema@.rolegate_advance(state @schema@.rolegate_state, logged bigint) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF logged = 0 THEN RETURN; END IF;
  UPDATE @schema@.rolegate_state SET revision = state.revision, revision_id = state.revision_id,
    revised_at = state.revised_at, revised_in = state.revised_in, last_change = state.last_change + logged;
  PERFORM pg_notify('rolegate_changes', state.revision::text);
END $$;

-- Returns a query for the rows that a statement has removed and added, for use in a statement-level trigger. The
-- query's first column, `added`, tells the two apart.
CREATE OR REPLACE FUNCTION @schema@.rolegate_changed_rows(operation text, relation oid) RETURNS text
LANGUAGE sql STABLE RETURN CASE operation
  WHEN 'INSERT' THEN 'SELECT true AS added, * FROM new_rows'
  WHEN 'DELETE' THEN 'SELECT false AS added, * FROM old_rows'
  WHEN 'TRUNCATE' THEN concat('SELECT false AS added, * FROM ', relation::regclass)
  ELSE '(SELECT false AS added, * FROM old_rows EXCEPT SELECT false, * FROM new_rows) UNION ALL
        (SELECT true, * FROM new_rows EXCEPT SELECT true, * FROM old_rows)'
END;

-- Logs each row that a statement adds to or removes from `casbin`: as a grant, a revoke, an expiry, or a change of a
-- rule.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_rows() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
  state @schema@.rolegate_state := @schema@.rolegate_next_state();
  logged bigint;
  changed text := CASE TG_OP
    WHEN 'INSERT' THEN 'SELECT true, ptype, rule FROM new_rows'
    WHEN 'DELETE' THEN 'SELECT false, ptype, rule FROM old_rows'
    WHEN 'TRUNCATE' THEN 'SELECT false, ptype, rule FROM @schema@.casbin'
    ELSE '(SELECT false, ptype, rule FROM old_rows EXCEPT SELECT false, ptype, rule FROM new_rows) UNION ALL
          (SELECT true, ptype, rule FROM new_rows EXCEPT SELECT true, ptype, rule FROM old_rows)'
  END;
BEGIN
  EXECUTE format($log$
    INSERT INTO %I.rolegate_changes
      (id, revision, revision_id, at, action, subject, email, role, expires_at, reason, detail)
    SELECT $1 + row_number() OVER (), $2, $3, $4,
      CASE WHEN c.subject IS NULL THEN CASE WHEN added THEN 'add-rule' ELSE 'remove-rule' END
           WHEN added THEN 'grant' WHEN t.swept THEN 'expire' ELSE 'revoke' END,
      c.subject,
      CASE WHEN c.subject IS NOT NULL THEN lower((rule ->> 0) COLLATE "C") END,
      CASE WHEN c.subject IS NOT NULL THEN rule ->> 1 END,
      t.expires_at,
      coalesce(CASE WHEN t.swept OR (added AND t.granted_at = now()) THEN t.reason END,
               nullif(current_setting('rolegate.reason', true), '')),
      CASE WHEN c.subject IS NULL THEN jsonb_build_object('ptype', ptype, 'rule', rule) END
    FROM (SELECT *, %1$I.rolegate_grantee(ptype, rule) COLLATE "C" AS subject
          FROM (%2$s) changed (added, ptype, rule) OFFSET 0) c
    LEFT JOIN LATERAL (
      SELECT * FROM %1$I.rolegate_terms WHERE subject = c.subject AND role = c.rule ->> 1 LIMIT 1) t ON true
  $log$, TG_TABLE_SCHEMA, changed) USING state.last_change, state.revision, state.revision_id, state.revised_at;
  GET DIAGNOSTICS logged = ROW_COUNT;
  PERFORM @schema@.rolegate_advance(state, logged);
  RETURN NULL;
END $$;

-- Logs a new expiry or reason of an existing grant. Writers store a new grant's terms before its `casbin` row, and
-- remove the terms after the row, so a grant or a revoke makes only one entry.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_terms() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  state @schema@.rolegate_state;
  logged bigint;
  has_row boolean := TG_OP = 'TRUNCATE';
  removed text := 'SELECT subject, role, NULL::timestamptz, NULL FROM old_rows o WHERE NOT EXISTS (
    SELECT FROM @schema@.rolegate_terms t WHERE t.subject = o.subject AND t.role = o.role)';
  changed text := CASE TG_OP
    WHEN 'INSERT' THEN 'SELECT subject, role, expires_at, reason FROM new_rows'
    WHEN 'DELETE' THEN removed
    WHEN 'TRUNCATE' THEN 'SELECT subject, role, NULL::timestamptz, NULL FROM @schema@.rolegate_terms'
    ELSE '(SELECT subject, role, expires_at, reason FROM new_rows
           EXCEPT SELECT subject, role, expires_at, reason FROM old_rows) UNION ALL ' || removed
  END;
BEGIN
  -- Usually there is nothing to log. These checks find that out with cached plans, whereas the EXECUTE below takes
  -- longer to plan than to run.
  IF TG_OP IN ('INSERT', 'UPDATE') THEN
    has_row := EXISTS (SELECT FROM new_rows t,
      LATERAL (SELECT FROM @schema@.rolegate_grant_rows WHERE subject = t.subject AND role = t.role LIMIT 1) held);
  END IF;
  IF TG_OP IN ('UPDATE', 'DELETE') THEN
    has_row := has_row OR EXISTS (SELECT FROM old_rows t,
      LATERAL (SELECT FROM @schema@.rolegate_grant_rows WHERE subject = t.subject AND role = t.role LIMIT 1) held);
  END IF;
  IF NOT has_row THEN RETURN NULL; END IF;

  state := @schema@.rolegate_next_state();
  EXECUTE format($log$
    INSERT INTO %I.rolegate_changes (id, revision, revision_id, at, action, subject, email, role, expires_at, reason)
    SELECT $1 + row_number() OVER (), $2, $3, $4, 'update', subject, email, role, expires_at, reason
    FROM (%2$s) changed (subject, role, expires_at, reason),
    LATERAL (SELECT lower(spelling COLLATE "C") AS email FROM %1$I.rolegate_grant_rows g
             WHERE g.subject = changed.subject AND g.role = changed.role LIMIT 1) held
  $log$, TG_TABLE_SCHEMA, changed) USING state.last_change, state.revision, state.revision_id, state.revised_at;
  GET DIAGNOSTICS logged = ROW_COUNT;
  PERFORM @schema@.rolegate_advance(state, logged);
  RETURN NULL;
END $$;

-- Logs a new length of the lease. Instances may still hold a lease of the old length, so `wait_ms` makes writers wait
-- the longer of the two. `rolegate lease` lowers `wait_ms` once the old leases have run out.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_lease() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  state @schema@.rolegate_state := @schema@.rolegate_next_state();
BEGIN
  NEW.wait_ms := greatest(NEW.wait_ms, NEW.lease_ms, OLD.lease_ms);
  IF NEW.lease_ms <> OLD.lease_ms THEN
    NEW.revision := state.revision;
    INSERT INTO @schema@.rolegate_changes (id, revision, revision_id, at, action, detail)
    VALUES (state.last_change + 1, state.revision, state.revision_id, state.revised_at, 'lease',
      jsonb_build_object('leaseMs', NEW.lease_ms));
    PERFORM @schema@.rolegate_advance(state, 1::bigint);
  END IF;
  RETURN NEW;
END $$;

-- Marks the log so far as unreliable after someone has rewritten entries. An instance that would need those entries
-- drops its whole cache.
CREATE OR REPLACE FUNCTION @schema@.rolegate_distrust_log() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  UPDATE @schema@.rolegate_integrity SET log_intact_after = (SELECT last_change FROM @schema@.rolegate_state);
  RETURN NULL;
END $$;

-- Says whether the triggers must log the current statement. The answer is false only for the statements of
-- rolegate_write, which writes its own entries. Any user can set `rolegate.is_logged`, so the setting counts only for a
-- user who could write to the log anyway. That check works because Postgres evaluates a trigger's condition as the user
-- who runs the statement.
CREATE OR REPLACE FUNCTION @schema@.rolegate_needs_entry() RETURNS boolean LANGUAGE sql
RETURN current_setting('rolegate.is_logged', true) IS DISTINCT FROM 'on' OR pg_trigger_depth() > 0
  OR NOT has_table_privilege('@schema@.rolegate_changes'::text, 'INSERT');

CREATE OR REPLACE TRIGGER rolegate_take_turn BEFORE INSERT OR UPDATE OR DELETE ON @schema@.casbin
  EXECUTE FUNCTION @schema@.rolegate_take_turn();
CREATE OR REPLACE TRIGGER rolegate_log_insert AFTER INSERT ON @schema@.casbin
  REFERENCING NEW TABLE AS new_rows WHEN (@schema@.rolegate_needs_entry())
  EXECUTE FUNCTION @schema@.rolegate_log_rows();
CREATE OR REPLACE TRIGGER rolegate_log_update AFTER UPDATE ON @schema@.casbin
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows WHEN (@schema@.rolegate_needs_entry())
  EXECUTE FUNCTION @schema@.rolegate_log_rows();
CREATE OR REPLACE TRIGGER rolegate_log_delete AFTER DELETE ON @schema@.casbin
  REFERENCING OLD TABLE AS old_rows WHEN (@schema@.rolegate_needs_entry())
  EXECUTE FUNCTION @schema@.rolegate_log_rows();
CREATE OR REPLACE TRIGGER rolegate_log_truncate BEFORE TRUNCATE ON @schema@.casbin
  EXECUTE FUNCTION @schema@.rolegate_log_rows();

CREATE OR REPLACE TRIGGER rolegate_take_turn BEFORE INSERT OR UPDATE OR DELETE ON @schema@.rolegate_terms
  EXECUTE FUNCTION @schema@.rolegate_take_turn();
CREATE OR REPLACE TRIGGER rolegate_log_insert AFTER INSERT ON @schema@.rolegate_terms
  REFERENCING NEW TABLE AS new_rows WHEN (@schema@.rolegate_needs_entry())
  EXECUTE FUNCTION @schema@.rolegate_log_terms();
CREATE OR REPLACE TRIGGER rolegate_log_update AFTER UPDATE ON @schema@.rolegate_terms
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows WHEN (@schema@.rolegate_needs_entry())
  EXECUTE FUNCTION @schema@.rolegate_log_terms();
CREATE OR REPLACE TRIGGER rolegate_log_delete AFTER DELETE ON @schema@.rolegate_terms
  REFERENCING OLD TABLE AS old_rows WHEN (@schema@.rolegate_needs_entry())
  EXECUTE FUNCTION @schema@.rolegate_log_terms();
CREATE OR REPLACE TRIGGER rolegate_log_truncate BEFORE TRUNCATE ON @schema@.rolegate_terms
  EXECUTE FUNCTION @schema@.rolegate_log_terms();

CREATE OR REPLACE TRIGGER rolegate_take_turn BEFORE UPDATE ON @schema@.rolegate_lease
  EXECUTE FUNCTION @schema@.rolegate_take_turn();
CREATE OR REPLACE TRIGGER rolegate_log_update BEFORE UPDATE ON @schema@.rolegate_lease
  FOR EACH ROW EXECUTE FUNCTION @schema@.rolegate_log_lease();

CREATE OR REPLACE TRIGGER rolegate_distrust_log AFTER UPDATE OF id, subject, account ON @schema@.rolegate_changes
  EXECUTE FUNCTION @schema@.rolegate_distrust_log();
