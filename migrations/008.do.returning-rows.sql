-- A row is new only where its own statement drew its ID. The session's last ID alone does not show that, since it
-- may be that of a row which is put back. So that ID must have changed during the statement, or else the sequence
-- must have passed it, since after a restart it gives the same ID again.

CREATE OR REPLACE FUNCTION @schema@.rolegate_take_turn() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  ids regclass;
  drawn bigint;
BEGIN
  PERFORM FROM @schema@.rolegate_state FOR UPDATE;
  IF TG_OP = 'INSERT' AND TG_RELID = '@schema@.casbin'::regclass THEN
    ids := pg_get_serial_sequence('@schema@.casbin', 'id');
    BEGIN
      drawn := currval(ids);
    EXCEPTION WHEN object_not_in_prerequisite_state THEN
      NULL;
    END;
    -- A stack of pairs, the session's last ID and the sequence's, since a function or a trigger may insert
    -- in the middle of the statement.
    PERFORM set_config('rolegate.ids_before', (ARRAY[coalesce(drawn, 0), coalesce(pg_sequence_last_value(ids), 0)]
      || nullif(current_setting('rolegate.ids_before', true), '')::bigint[])::text, true);
  END IF;
  RETURN NULL;
END $$;

-- As in the fourth migration, but for which inserted rows are new, and that no block takes over the end of an earlier one.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_rows() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
  state @schema@.rolegate_state;
  logged bigint;
  ids regclass;
  ids_before bigint[];
  is_numbered_here boolean;
  is_new_grant boolean;
  brings_own_ids boolean;
  is_lost boolean;
  changed text := CASE TG_OP
    WHEN 'INSERT' THEN 'SELECT true, ptype, rule FROM new_rows'
    WHEN 'DELETE' THEN 'SELECT false, ptype, rule FROM old_rows'
    WHEN 'TRUNCATE' THEN 'SELECT false, ptype, rule FROM @schema@.casbin'
    ELSE '(SELECT false, ptype, rule FROM old_rows EXCEPT SELECT false, ptype, rule FROM new_rows) UNION ALL
          (SELECT true, ptype, rule FROM new_rows EXCEPT SELECT true, ptype, rule FROM old_rows)'
  END;
BEGIN
  IF TG_OP = 'INSERT' THEN
    -- Rows from a dump bring their own IDs. Where the terms are gone, readers then wait for those too.
    ids := pg_get_serial_sequence('@schema@.casbin', 'id');
    ids_before := nullif(current_setting('rolegate.ids_before', true), '')::bigint[];
    PERFORM set_config('rolegate.ids_before', ids_before[3:]::text, true);
    BEGIN
      is_numbered_here := (SELECT max(id) FROM new_rows) = currval(ids)
        AND (currval(ids) <> ids_before[1]
          OR (currval(ids) > ids_before[2] AND currval(ids) <= coalesce(pg_sequence_last_value(ids), 0)));
      brings_own_ids := currval(ids) = ids_before[1] AND (SELECT max(id) FROM new_rows) <> currval(ids);
    EXCEPTION WHEN object_not_in_prerequisite_state THEN
      is_numbered_here := false;
      brings_own_ids := true;
    END;
    IF NOT is_numbered_here AND EXISTS (SELECT FROM new_rows) THEN
      UPDATE @schema@.rolegate_integrity SET has_terms = true WHERE lost_expiries AND NOT has_terms;
    END IF;
    -- One row added by itself is a new grant, and sheds the terms of an earlier one that has expired.
    -- Terms hold for rows that may be old ones coming back: from a dump, or several together or into an
    -- empty table, as from a savePolicy. For a block such doubt would give access, so it is new
    -- unless the IDs are clearly not from the sequence, or the table was empty.
    is_new_grant := is_numbered_here AND NOT EXISTS (SELECT FROM new_rows OFFSET 1)
      AND EXISTS (SELECT FROM @schema@.casbin OFFSET 1);
    IF is_new_grant OR (brings_own_ids IS NOT TRUE AND EXISTS (SELECT FROM new_rows WHERE rule ->> 1 = '@blocked')
      AND EXISTS (SELECT FROM @schema@.casbin OFFSET (SELECT count(*) FROM new_rows)))
    THEN
      UPDATE @schema@.rolegate_terms t
      SET granted_by = DEFAULT, granted_at = DEFAULT, reason = NULL, expires_at = NULL, swept = false
      FROM new_rows n
      WHERE t.subject = @schema@.rolegate_grantee(n.ptype, n.rule) AND t.role = n.rule ->> 1
        AND t.granted_at <> now()
        AND CASE WHEN t.role = '@blocked' THEN t.expires_at <= clock_timestamp()
          ELSE is_new_grant AND t.expires_at <= now() AND NOT EXISTS (
            SELECT FROM @schema@.rolegate_grant_rows g WHERE g.subject = t.subject AND g.role = t.role AND g.id <> n.id) END;
    END IF;
    IF is_new_grant IS NOT TRUE THEN
      UPDATE @schema@.rolegate_terms t SET swept = false FROM new_rows n
      WHERE t.swept AND t.subject = @schema@.rolegate_grantee(n.ptype, n.rule) AND t.role = n.rule ->> 1;
    END IF;

  ELSIF TG_OP = 'UPDATE' THEN
    -- Old and new rows can be paired only by ID. EXECUTE, so that each plan suits the number of rows.
    EXECUTE $lost$
      SELECT EXISTS (
        SELECT FROM (SELECT rule FROM old_rows EXCEPT SELECT rule FROM new_rows) o JOIN @schema@.rolegate_terms t
          ON t.subject = @schema@.rolegate_subject(o.rule ->> 0) AND t.role = o.rule ->> 1 AND t.expires_at IS NOT NULL)
      AND EXISTS (SELECT id FROM old_rows EXCEPT SELECT id FROM new_rows)
    $lost$ INTO is_lost;
    IF is_lost THEN
      RAISE 'an expiring grant cannot be renamed in a statement that also changes IDs: it would lose its expiry';
    END IF;
    -- A renamed grant takes a copy of its terms along, unless it joins a grant that has that name already.
    -- The old terms stay, for a savePolicy that brings the old name back.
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
  END IF;

  state := @schema@.rolegate_next_state();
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

-- Anyone may call a function that has been dropped and made again, and mending does not run the first three migrations.
REVOKE ALL ON FUNCTION @schema@.rolegate_take_turn(), @schema@.rolegate_next_state(),
  @schema@.rolegate_advance(@schema@.rolegate_state, bigint), @schema@.rolegate_log_rows(), @schema@.rolegate_log_terms(),
  @schema@.rolegate_log_lease(), @schema@.rolegate_lock() FROM PUBLIC;
