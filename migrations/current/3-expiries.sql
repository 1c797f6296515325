-- A grant's terms (its expiry, reason and author) are stored in `rolegate_terms`, apart from its row in `casbin`. Plain
-- SQL, a restore or a stock enforcer's savePolicy can therefore move one without the other. These triggers keep such
-- statements from making an expiring grant permanent by accident.

-- Saves three numbers before an insert, for rolegate_judge_insert and rolegate_add_block:
-- - The first is the last ID that this session drew from the sequence.
-- - The second is the sequence's last value.
-- - The third is 1 if the table holds nothing but blocks. The insert then counts as a refill, as in savePolicy.
-- The setting is a stack, because a function that the statement calls may insert rows too.
CREATE OR REPLACE FUNCTION @schema@.rolegate_watch_insert() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  ids regclass := pg_get_serial_sequence('@schema@.casbin', 'id');
  drawn bigint;
  is_refill boolean := (
    SELECT id FROM @schema@.casbin WHERE rule ->> 1 IS DISTINCT FROM '@blocked' ORDER BY id DESC LIMIT 1) IS NULL;
BEGIN
  BEGIN
    drawn := currval(ids);
  EXCEPTION WHEN object_not_in_prerequisite_state THEN
    NULL;
  END;
  PERFORM set_config('rolegate.before_insert',
    (ARRAY[coalesce(drawn, 0), coalesce(pg_sequence_last_value(ids), 0), is_refill::integer]
      || nullif(current_setting('rolegate.before_insert', true), '')::bigint[])::text, true);
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_watch_insert BEFORE INSERT ON @schema@.casbin
  EXECUTE FUNCTION @schema@.rolegate_watch_insert();

-- Decides after an insert whether its rows are new grants or old grants that are coming back. A single row whose ID the
-- statement itself drew from the sequence is a new grant, and does not inherit the terms of an ended grant. Any other
-- row may come from savePolicy or a dump, so it keeps its earlier expiry. A `setval` in the same statement can be
-- mistaken for drawing an ID.
CREATE OR REPLACE FUNCTION @schema@.rolegate_judge_insert() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  ids regclass := pg_get_serial_sequence('@schema@.casbin', 'id');
  before bigint[] := nullif(current_setting('rolegate.before_insert', true), '');
  drawn bigint;
  has_drawn boolean;
BEGIN
  PERFORM set_config('rolegate.before_insert', before[4:]::text, true);
  BEGIN
    drawn := currval(ids);
    -- The second test is for a sequence that was restarted, and has given this session the same ID again.
    has_drawn := drawn <> before[1] OR (drawn > before[2] AND drawn <= coalesce(pg_sequence_last_value(ids), 0));
  EXCEPTION WHEN object_not_in_prerequisite_state THEN
    has_drawn := false;
  END;

  -- Rows that bring their own IDs, and rows with which savePolicy refills the table, may arrive without their terms. If
  -- the last log entry for such a grant has an expiry, the grant gets placeholder terms by which it has ended. The
  -- placeholder is marked as swept, so that no sweep deletes the row before the real terms arrive.
  IF NOT has_drawn OR (before[3] = 1 AND starts_with(current_query(), 'INSERT INTO casbin (ptype, rule) VALUES ($1, $2::jsonb)')) THEN
    EXECUTE $recall$
      WITH bare AS MATERIALIZED (
        SELECT @schema@.rolegate_grantee(ptype, rule) COLLATE "C" AS subject, (rule ->> 1) COLLATE "C" AS role FROM new_rows
        WHERE rule ->> 1 <> '@blocked' AND NOT EXISTS (
          SELECT FROM @schema@.rolegate_terms WHERE subject = @schema@.rolegate_grantee(ptype, rule) AND role = rule ->> 1)
      ), logged AS MATERIALIZED (
        SELECT DISTINCT ON (subject, role) subject, role, expires_at FROM @schema@.rolegate_changes
        WHERE subject IN (SELECT subject FROM bare) ORDER BY subject, role, id DESC
      )
      INSERT INTO @schema@.rolegate_terms (subject, role, expires_at, swept, granted_by)
      SELECT subject, role, least(expires_at, now()), true, 'rolegate:restore' FROM logged
      WHERE expires_at IS NOT NULL AND (subject, role) IN (TABLE bare)
    $recall$;
  END IF;

  IF NOT EXISTS (SELECT FROM new_rows n, LATERAL (
    SELECT FROM @schema@.rolegate_terms WHERE subject = @schema@.rolegate_grantee(n.ptype, n.rule) AND role = n.rule ->> 1
      AND (swept OR expires_at <= now()) LIMIT 1) ended)
  THEN
    RETURN NULL;
  END IF;
  IF has_drawn AND before[3] = 0 AND ARRAY(SELECT id::bigint FROM new_rows LIMIT 2) = ARRAY[drawn] THEN
    UPDATE @schema@.rolegate_terms t
    SET granted_by = DEFAULT, granted_at = DEFAULT, reason = NULL, expires_at = NULL, swept = false
    FROM new_rows n
    WHERE t.subject = @schema@.rolegate_grantee(n.ptype, n.rule) AND t.role = n.rule ->> 1
      AND t.granted_at <> now() AND t.expires_at <= now() AND NOT EXISTS (
        SELECT FROM @schema@.rolegate_grant_rows g WHERE g.subject = t.subject AND g.role = t.role AND g.id <> n.id);
  END IF;
  -- A row that came back with ended terms must be swept again.
  EXECUTE $unsweep$
    UPDATE @schema@.rolegate_terms t SET swept = false FROM new_rows n
    WHERE t.swept AND t.granted_by <> 'rolegate:restore' AND t.subject = @schema@.rolegate_grantee(n.ptype, n.rule) AND t.role = n.rule ->> 1
  $unsweep$;
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_judge_insert AFTER INSERT ON @schema@.casbin
  REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_judge_insert();

-- Replaces the placeholder terms from rolegate_judge_insert when a dump brings the real terms.
CREATE OR REPLACE FUNCTION @schema@.rolegate_restore_terms() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  PERFORM FROM @schema@.rolegate_terms WHERE subject = NEW.subject AND role = NEW.role AND granted_by = 'rolegate:restore';
  IF NOT FOUND THEN RETURN NEW; END IF;
  UPDATE @schema@.rolegate_terms
  SET (granted_by, granted_at, reason, expires_at, swept) = (NEW.granted_by, NEW.granted_at, NEW.reason, NEW.expires_at, NEW.swept)
  WHERE subject = NEW.subject AND role = NEW.role;
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_restore_terms BEFORE INSERT ON @schema@.rolegate_terms
  FOR EACH ROW WHEN (NEW.granted_at <> now()) EXECUTE FUNCTION @schema@.rolegate_restore_terms();

-- Keeps a grant's terms when an UPDATE changes its address or its role.
CREATE OR REPLACE FUNCTION @schema@.rolegate_carry_terms() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
  is_lost boolean;
BEGIN
  -- Old and new rows can be paired only by ID, so a statement that also changes IDs could lose an expiry. EXECUTE plans
  -- each query anew, to suit the number of rows.
  EXECUTE $lost$
    SELECT EXISTS (
      SELECT FROM (SELECT rule FROM old_rows EXCEPT SELECT rule FROM new_rows) o JOIN @schema@.rolegate_terms t
        ON t.subject = @schema@.rolegate_subject(o.rule ->> 0) AND t.role = o.rule ->> 1 AND t.expires_at IS NOT NULL)
    AND EXISTS (SELECT id FROM old_rows EXCEPT SELECT id FROM new_rows)
  $lost$ INTO is_lost;
  IF is_lost THEN
    RAISE 'an expiring grant cannot be renamed in a statement that also changes IDs: it would lose its expiry';
  END IF;
  -- A renamed grant gets a copy of its terms, unless a grant with the new name exists already. The old terms stay,
  -- because a savePolicy may bring the old name back.
  EXECUTE $carry$
    WITH renamed AS MATERIALIZED (
      SELECT * FROM (
        SELECT id, @schema@.rolegate_subject(o.rule ->> 0) COLLATE "C" AS old_subject, (o.rule ->> 1) COLLATE "C" AS old_role,
          @schema@.rolegate_subject(n.rule ->> 0) COLLATE "C" AS subject, (n.rule ->> 1) COLLATE "C" AS role
        FROM old_rows o JOIN new_rows n USING (id)) pairs
      WHERE (old_subject, old_role) <> (subject, role) AND subject IS NOT NULL AND role IS NOT NULL
    ), joined AS MATERIALIZED (
      SELECT subject, role FROM (
        SELECT g.id, subject, role FROM renamed r JOIN @schema@.rolegate_grant_rows g USING (subject, role)
        EXCEPT SELECT id, subject, role FROM renamed) staying
    )
    INSERT INTO @schema@.rolegate_terms AS kept (subject, role, granted_by, granted_at, reason, expires_at)
    SELECT DISTINCT ON (r.subject, r.role) r.subject, r.role,
      coalesce(t.granted_by, session_user), coalesce(t.granted_at, now()), t.reason, t.expires_at
    FROM renamed r LEFT JOIN @schema@.rolegate_terms t ON t.subject = old_subject AND t.role = old_role
    LEFT JOIN @schema@.rolegate_terms there ON there.subject = r.subject AND there.role = r.role
    WHERE (t.subject IS NOT NULL OR there.swept OR (there.role = '@blocked' AND there.expires_at <= clock_timestamp()))
      AND NOT EXISTS (SELECT FROM joined j WHERE j.subject = r.subject AND j.role = r.role)
    ORDER BY r.subject, r.role, t.expires_at
    ON CONFLICT (subject, role) DO UPDATE SET granted_by = excluded.granted_by, granted_at = excluded.granted_at,
      reason = excluded.reason, expires_at = excluded.expires_at, swept = false
    WHERE excluded.expires_at IS NOT NULL OR kept.expires_at IS NULL OR kept.swept
      OR (kept.role = '@blocked' AND kept.expires_at <= clock_timestamp())
  $carry$;
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_carry_terms AFTER UPDATE ON @schema@.casbin
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_carry_terms();

-- Puts back terms with an expiry that are deleted or renamed while their grant's row exists. The only way to remove an
-- expiry is to set it to NULL. This function also maintains `has_terms`, by which a reader can tell a table that is
-- rightly empty from a table that a restore has yet to load.
CREATE OR REPLACE FUNCTION @schema@.rolegate_keep_terms() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  IF TG_OP = 'INSERT' THEN
    UPDATE @schema@.rolegate_integrity SET has_terms = true WHERE NOT has_terms AND EXISTS (SELECT FROM new_rows);
  ELSIF TG_OP = 'TRUNCATE' THEN
    -- Terms cannot be put back in a TRUNCATE, so the expiring grants are deleted too. Blocks stay, and become
    -- permanent.
    DELETE FROM @schema@.casbin WHERE id IN (
      SELECT id FROM @schema@.rolegate_grant_rows JOIN @schema@.rolegate_terms USING (subject, role)
      WHERE expires_at IS NOT NULL AND role <> '@blocked');
    UPDATE @schema@.rolegate_integrity SET has_terms = false;
  ELSE
    IF EXISTS (SELECT FROM old_rows WHERE expires_at IS NOT NULL) THEN
      INSERT INTO @schema@.rolegate_terms SELECT * FROM old_rows o WHERE expires_at IS NOT NULL
        AND NOT EXISTS (SELECT FROM @schema@.rolegate_terms t WHERE t.subject = o.subject AND t.role = o.role OFFSET 0)
        AND EXISTS (SELECT FROM @schema@.rolegate_grant_rows g WHERE g.subject = o.subject AND g.role = o.role OFFSET 0);
    END IF;
    IF EXISTS (SELECT FROM old_rows) AND NOT EXISTS (SELECT FROM @schema@.rolegate_terms) THEN
      UPDATE @schema@.rolegate_integrity SET has_terms = false;
    END IF;
  END IF;
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_keep_on_insert AFTER INSERT ON @schema@.rolegate_terms
  REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_keep_terms();
CREATE OR REPLACE TRIGGER rolegate_keep_on_update AFTER UPDATE ON @schema@.rolegate_terms
  REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION @schema@.rolegate_keep_terms();
CREATE OR REPLACE TRIGGER rolegate_keep_on_delete AFTER DELETE ON @schema@.rolegate_terms
  REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION @schema@.rolegate_keep_terms();
CREATE OR REPLACE TRIGGER rolegate_keep_on_truncate BEFORE TRUNCATE ON @schema@.rolegate_terms
  EXECUTE FUNCTION @schema@.rolegate_keep_terms();
