-- `rolegate_secrets` holds the hash of each secret that Rolegate has issued. This file lets an instance check a secret,
-- and logs the end of one, so that instances learn of it as they learn of a revoke. shared/secrets/ calls these
-- functions. None of Rolegate's limited users may read or write the table itself.
--
-- No trigger on the table may use a function from an earlier release. `pg_restore --clean` of that release's dump could
-- not drop such a function.

-- Returns the sessions and keys that have these hashes. A key is returned only while its grant is in force, and expires
-- with it. A session is left out if its holder has been blocked since it began, or its address is pinned to another
-- account. Anyone may call this, because only the holder of a secret knows its hash.
CREATE OR REPLACE FUNCTION @schema@.rolegate_find_secrets(hashes text[], with_pins boolean)
RETURNS TABLE (hash text, kind text, subject text, domain text, account text, details jsonb, expires_at timestamptz, is_first_use_today boolean)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
BEGIN
  RETURN QUERY SELECT s.hash, s.kind, s.subject, s.domain, s.account, s.details, coalesce(s.expires_at, held.expires_at),
    s.kind = 'key' AND coalesce(s.last_used_at < date_trunc('day', now(), 'UTC'), true)
  FROM @schema@.rolegate_secrets s LEFT JOIN LATERAL (
    SELECT true AS is_held, g.expires_at FROM @schema@.rolegate_grants g WHERE s.kind = 'key' AND g.subject = s.subject LIMIT 1) held ON true
  WHERE s.hash = ANY (hashes) AND (s.kind = 'session' OR held.is_held)
    AND NOT @schema@.rolegate_was_blocked(s.subject, s.account, with_pins, s.created_at)
    AND NOT EXISTS (
      SELECT FROM @schema@.rolegate_pins p WHERE with_pins AND p.subject = s.subject AND p.account IS DISTINCT FROM s.account OFFSET 0);
END $$;

-- Does what rolegate_read_callers does, and also looks up some secrets. It adds their holders to the subjects, so that a
-- new caller costs one query. A holder with over 200 grants is left out, since the instance may have those cached.
CREATE OR REPLACE FUNCTION @schema@.rolegate_read_secrets(known_change bigint, known_revision_id uuid, with_rules boolean,
  asked text[], cached boolean[], enough_grants integer, groups_at_hand text[], with_pins boolean, hashes text[],
  OUT snapshot json, OUT subjects json, OUT secrets json)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '1s' SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  everyone text[] := asked || ARRAY(
    SELECT DISTINCT holder FROM @schema@.rolegate_find_secrets(hashes, with_pins) s, unnest(ARRAY[s.subject, s.domain, s.account]) holder
    WHERE holder IS NOT NULL AND holder <> ALL (asked)
      AND NOT EXISTS (SELECT FROM @schema@.rolegate_grant_rows g WHERE g.subject = holder OFFSET 200));
  used text[];
BEGIN
  snapshot := @schema@.rolegate_read_callers(
    known_change, known_revision_id, with_rules, everyone, cached, enough_grants, groups_at_hand, with_pins);
  subjects := to_json(everyone);
  -- The secrets must be read after the snapshot. If one had ended in between, the snapshot would report that change, and
  -- the instance would then cache the secret with no later entry to evict it.
  SELECT coalesce(json_object_agg(hash, json_build_object(
    'kind', kind, 'subject', subject, 'details', details, 'expiresAt', floor(extract(epoch FROM expires_at) * 1000))), '{}'),
    array_agg(hash) FILTER (WHERE is_first_use_today)
  INTO secrets, used FROM @schema@.rolegate_find_secrets(hashes, with_pins);
  IF used IS NULL THEN RETURN; END IF;
  -- An instance reads a key in use again at least once a minute, so this notes its last use with no query of its own. A
  -- failure, as on a read-only database, must not fail the request.
  BEGIN
    PERFORM @schema@.rolegate_note_use(used);
  EXCEPTION WHEN OTHERS OR query_canceled THEN
    NULL;
  END;
END $$;

-- Takes the lock before a statement changes secrets, and then logs one `sign-out` for each person who has lost a
-- session that was in force, and one `end-key` for each key. Housekeeping, which instances need not hear of, does
-- neither.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_secrets() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
  state @schema@.rolegate_state;
  logged bigint;
BEGIN
  IF current_setting('rolegate.is_housekeeping', true) = 'on' THEN RETURN NULL; END IF;
  IF TG_OP = 'TRUNCATE' THEN
    -- Whoever has the lock may yet need this table. Waiting could then deadlock, and undo a block.
    PERFORM FROM @schema@.rolegate_state FOR UPDATE NOWAIT;
  ELSE
    PERFORM FROM @schema@.rolegate_state FOR UPDATE;
  END IF;
  -- The state has no row while a restore empties the tables, and nobody is let in then.
  IF NOT FOUND OR (TG_WHEN = 'BEFORE' AND TG_OP <> 'TRUNCATE') THEN RETURN NULL; END IF;

  state := @schema@.rolegate_next_state();
  EXECUTE format($log$
    INSERT INTO %I.rolegate_changes (id, revision, revision_id, at, action, subject, email, reason, detail)
    SELECT $1 + row_number() OVER (ORDER BY subject), $2, $3, $4, CASE kind WHEN 'key' THEN 'end-key' ELSE 'sign-out' END,
      subject, coalesce(min(details ->> 'email'), subject), nullif(current_setting('rolegate.reason', true), ''),
      CASE kind WHEN 'session' THEN jsonb_build_object('sessions', count(*)) END
    FROM (%s) changed WHERE NOT added AND (kind = 'key' OR (kind = 'session' AND expires_at > clock_timestamp())) GROUP BY kind, subject
  $log$, TG_TABLE_SCHEMA, @schema@.rolegate_changed_rows(TG_OP, TG_RELID))
  USING state.last_change, state.revision, state.revision_id, state.revised_at;
  GET DIAGNOSTICS logged = ROW_COUNT;
  PERFORM @schema@.rolegate_advance(state, logged);
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_take_turn BEFORE UPDATE OR DELETE ON @schema@.rolegate_secrets
  EXECUTE FUNCTION @schema@.rolegate_log_secrets();
CREATE OR REPLACE TRIGGER rolegate_log_update AFTER UPDATE ON @schema@.rolegate_secrets
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_log_secrets();
CREATE OR REPLACE TRIGGER rolegate_log_delete AFTER DELETE ON @schema@.rolegate_secrets
  REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION @schema@.rolegate_log_secrets();
CREATE OR REPLACE TRIGGER rolegate_log_truncate BEFORE TRUNCATE ON @schema@.rolegate_secrets
  EXECUTE FUNCTION @schema@.rolegate_log_secrets();
