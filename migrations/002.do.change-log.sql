-- The revision, the change log, and the triggers that write both.

-- One row. Its lock puts all changes in one order, which is also their commit order.
CREATE TABLE rolegate_state (
  one_row boolean PRIMARY KEY DEFAULT true CHECK (one_row),
  revision bigint NOT NULL DEFAULT 0,
  -- Tells this history from another that reaches the same number after a restore.
  revision_id uuid NOT NULL DEFAULT gen_random_uuid(),
  revised_at timestamptz NOT NULL DEFAULT now(),
  -- The transaction that made the revision, so that its further statements share it.
  revised_in text NOT NULL DEFAULT '',
  last_change bigint NOT NULL DEFAULT 0
);
INSERT INTO rolegate_state DEFAULT VALUES;

-- `id` has no gaps, and neither `revision` nor `at` ever falls as it rises.
CREATE TABLE rolegate_changes (
  id bigint PRIMARY KEY,
  revision bigint NOT NULL,
  revision_id uuid NOT NULL,
  at timestamptz NOT NULL,
  -- The actor is what the connection claims; the database user is what Postgres authenticated.
  actor text NOT NULL DEFAULT coalesce(nullif(current_setting('rolegate.actor', true), ''), session_user),
  database_user text NOT NULL DEFAULT session_user,
  action text NOT NULL,
  -- NULL for a change to anything but a grant.
  subject text COLLATE "C",
  email text,
  role text,
  expires_at timestamptz,
  reason text,
  detail jsonb
);
CREATE INDEX rolegate_changes_by_subject ON rolegate_changes (subject, id);
CREATE INDEX rolegate_changes_by_actor ON rolegate_changes ((rolegate_subject(actor) COLLATE "C"), id);
CREATE INDEX rolegate_changes_by_time ON rolegate_changes (at, id);

-- The last change that the relay has published.
CREATE TABLE rolegate_cursor (
  one_row boolean PRIMARY KEY DEFAULT true CHECK (one_row),
  last_change bigint NOT NULL DEFAULT 0
);
INSERT INTO rolegate_cursor DEFAULT VALUES;

-- Runs before each statement, so that every writer takes this lock before any row lock.
CREATE FUNCTION rolegate_take_turn() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
  PERFORM FROM rolegate_state FOR UPDATE;
  RETURN NULL;
END $$;

-- The state under which this transaction's changes are logged. Nothing is stored yet.
CREATE FUNCTION rolegate_next_state() RETURNS rolegate_state
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
  state rolegate_state;
  this_transaction text := pg_current_xact_id() || '/' || extract(epoch FROM now());
BEGIN
  SELECT * INTO STRICT state FROM rolegate_state FOR UPDATE;
  IF state.revised_in <> this_transaction THEN
    state.revision := state.revision + 1;
    state.revision_id := gen_random_uuid();
    state.revised_at := greatest(state.revised_at, date_trunc('milliseconds', clock_timestamp()));
    state.revised_in := this_transaction;
  END IF;
  RETURN state;
END $$;

-- Stores that state once changes are logged. Postgres folds equal notifications of one transaction.
CREATE FUNCTION rolegate_advance(state rolegate_state, logged bigint) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
  IF logged = 0 THEN RETURN; END IF;
  UPDATE rolegate_state SET revision = state.revision, revision_id = state.revision_id,
    revised_at = state.revised_at, revised_in = state.revised_in, last_change = state.last_change + logged;
  PERFORM pg_notify('rolegate_changes', state.revision::text);
END $$;

CREATE FUNCTION rolegate_log_rows() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
  state rolegate_state;
  logged bigint;
  changed text := CASE TG_OP
    WHEN 'INSERT' THEN 'SELECT true, ptype, rule FROM new_rows'
    WHEN 'DELETE' THEN 'SELECT false, ptype, rule FROM old_rows'
    WHEN 'TRUNCATE' THEN 'SELECT false, ptype, rule FROM casbin'
    ELSE '(SELECT false, ptype, rule FROM old_rows EXCEPT SELECT false, ptype, rule FROM new_rows) UNION ALL
          (SELECT true, ptype, rule FROM new_rows EXCEPT SELECT true, ptype, rule FROM old_rows)'
  END;
BEGIN
  -- One row added by itself is a new grant, and sheds the terms of an earlier one that has expired.
  -- Rows added together, or to an empty table, may be a savePolicy from an enforcer that loaded them
  -- before they expired: their terms hold.
  IF TG_OP = 'INSERT' THEN
    IF NOT EXISTS (SELECT FROM new_rows OFFSET 1) AND EXISTS (SELECT FROM casbin OFFSET 1) THEN
      UPDATE rolegate_terms t
      SET granted_by = DEFAULT, granted_at = DEFAULT, reason = NULL, expires_at = NULL, swept = false
      FROM new_rows n
      WHERE t.subject = rolegate_grantee(n.ptype, n.rule) AND t.role = n.rule ->> 1
        AND t.granted_at <> now() AND t.expires_at <= now()
        AND NOT EXISTS (
          SELECT FROM rolegate_grant_rows g WHERE g.subject = t.subject AND g.role = t.role AND g.id <> n.id);
    ELSE
      UPDATE rolegate_terms t SET swept = false FROM new_rows n
      WHERE t.swept AND t.subject = rolegate_grantee(n.ptype, n.rule) AND t.role = n.rule ->> 1;
    END IF;
  END IF;

  state := rolegate_next_state();
  EXECUTE format($log$
    INSERT INTO rolegate_changes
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
    FROM (SELECT *, rolegate_grantee(ptype, rule) COLLATE "C" AS subject
          FROM (%s) changed (added, ptype, rule) OFFSET 0) c
    LEFT JOIN LATERAL (
      SELECT * FROM rolegate_terms WHERE subject = c.subject AND role = c.rule ->> 1 LIMIT 1) t ON true
  $log$, changed) USING state.last_change, state.revision, state.revision_id, state.revised_at;
  GET DIAGNOSTICS logged = ROW_COUNT;
  PERFORM rolegate_advance(state, logged);
  RETURN NULL;
END $$;

-- Logs a new expiry or reason of a grant that exists. Writers store a new grant's terms before its
-- row, and remove them after it, so that a grant or a revoke is one entry.
CREATE FUNCTION rolegate_log_terms() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
  state rolegate_state := rolegate_next_state();
  logged bigint;
  changed text := CASE TG_OP
    WHEN 'INSERT' THEN 'SELECT subject, role, expires_at, reason FROM new_rows'
    WHEN 'DELETE' THEN 'SELECT subject, role, NULL::timestamptz, NULL FROM old_rows'
    WHEN 'TRUNCATE' THEN 'SELECT subject, role, NULL::timestamptz, NULL FROM rolegate_terms'
    ELSE '(SELECT subject, role, expires_at, reason FROM new_rows
           EXCEPT SELECT subject, role, expires_at, reason FROM old_rows) UNION ALL
          (SELECT subject, role, NULL::timestamptz, NULL FROM old_rows
           EXCEPT SELECT subject, role, NULL::timestamptz, NULL FROM new_rows)'
  END;
BEGIN
  EXECUTE format($log$
    INSERT INTO rolegate_changes (id, revision, revision_id, at, action, subject, email, role, expires_at, reason)
    SELECT $1 + row_number() OVER (), $2, $3, $4, 'update', subject, email, role, expires_at, reason
    FROM (%s) changed (subject, role, expires_at, reason),
    LATERAL (SELECT lower(spelling COLLATE "C") AS email FROM rolegate_grant_rows g
             WHERE g.subject = changed.subject AND g.role = changed.role LIMIT 1) held
  $log$, changed) USING state.last_change, state.revision, state.revision_id, state.revised_at;
  GET DIAGNOSTICS logged = ROW_COUNT;
  PERFORM rolegate_advance(state, logged);
  RETURN NULL;
END $$;

DO $$
DECLARE
  target text;
  logger text;
BEGIN
  FOR target, logger IN VALUES ('casbin', 'rolegate_log_rows'), ('rolegate_terms', 'rolegate_log_terms') LOOP
    EXECUTE format($triggers$
      CREATE TRIGGER rolegate_take_turn BEFORE INSERT OR UPDATE OR DELETE ON %1$I
        EXECUTE FUNCTION rolegate_take_turn();
      CREATE TRIGGER rolegate_log_insert AFTER INSERT ON %1$I
        REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION %2$I();
      CREATE TRIGGER rolegate_log_update AFTER UPDATE ON %1$I
        REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION %2$I();
      CREATE TRIGGER rolegate_log_delete AFTER DELETE ON %1$I
        REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION %2$I();
      CREATE TRIGGER rolegate_log_truncate BEFORE TRUNCATE ON %1$I EXECUTE FUNCTION %2$I();
    $triggers$, target, logger);
  END LOOP;
END $$;

-- Whoever could attach these to a table of their own could write the log.
REVOKE ALL ON FUNCTION rolegate_take_turn, rolegate_next_state, rolegate_advance, rolegate_log_rows,
  rolegate_log_terms FROM PUBLIC;
