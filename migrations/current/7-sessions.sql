-- These functions start and end sessions, which are rows of `rolegate_secrets`. Ending a session is a change like a
-- revoke: it takes the lock and is logged. Starting one is neither, because no instance caches a secret that it has not
-- found.

-- This empty view exists only to be locked. Sign-ins share its lock, and a block takes it alone while it commits. So a
-- sign-in either sees the block, or has stored its session before the block ends that person's sessions.
CREATE OR REPLACE VIEW @schema@.rolegate_sign_ins AS SELECT;

-- Stores a session, and returns its expiry. Otherwise `refusal` is `blocked` or `too_many_sign_outs`.
-- shared/secrets/sessions.ts explains the two limits.
CREATE OR REPLACE FUNCTION @schema@.rolegate_start_session(new_hash text, who text, their_domain text, their_account text,
  claims jsonb, length_ms bigint, with_pins boolean, most_sessions integer, most_sign_outs integer, window_ms integer,
  OUT ends_at timestamptz, OUT refusal text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
BEGIN
  PERFORM @schema@.rolegate_require_primary();
  -- The tables come first. A transaction that has truncated one of them may yet need the view's lock.
  LOCK TABLE @schema@.casbin, @schema@.rolegate_terms, @schema@.rolegate_changes IN ACCESS SHARE MODE;
  LOCK TABLE @schema@.rolegate_secrets, @schema@.rolegate_sign_ins IN ROW EXCLUSIVE MODE;
  IF EXISTS (SELECT FROM unnest(who || @schema@.rolegate_known_as(ARRAY[their_account], with_pins)) address
             WHERE @schema@.rolegate_is_blocked(address)) THEN
    refusal := 'blocked';
    RETURN;
  END IF;
  IF EXISTS (SELECT FROM @schema@.rolegate_changes WHERE action = 'sign-out' AND subject = who
             AND at > now() - window_ms * interval '1 millisecond' OFFSET most_sign_outs - 1) THEN
    refusal := 'too_many_sign_outs';
    RETURN;
  END IF;

  INSERT INTO @schema@.rolegate_secrets (hash, kind, subject, domain, account, details, expires_at)
  VALUES (new_hash, 'session', who, their_domain, their_account, claims,
    date_trunc('milliseconds', clock_timestamp()) + length_ms * interval '1 millisecond')
  RETURNING expires_at INTO ends_at;

  -- Each sign-in deletes the person's oldest sessions beyond the limit, and up to 20 expired ones of anybody's. So the
  -- table shrinks faster than it grows, with no scheduled job. SKIP LOCKED keeps sign-ins from waiting for each other.
  PERFORM set_config('rolegate.is_housekeeping', 'on', true);
  DELETE FROM @schema@.rolegate_secrets WHERE hash = ANY (ARRAY(
    SELECT hash FROM @schema@.rolegate_secrets WHERE hash = ANY (
      ARRAY(SELECT hash FROM @schema@.rolegate_secrets WHERE subject = who AND kind = 'session'
            ORDER BY created_at DESC OFFSET most_sessions) ||
      ARRAY(SELECT hash FROM @schema@.rolegate_secrets WHERE kind = 'session' AND expires_at <= now()
            ORDER BY expires_at LIMIT 20))
    FOR UPDATE SKIP LOCKED));
  PERFORM set_config('rolegate.is_housekeeping', '', true);
END $$;

-- Deletes these sessions, and returns how many of them were in force. The triggers log that.
CREATE OR REPLACE FUNCTION @schema@.rolegate_delete_sessions(hashes text[]) RETURNS integer
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  ended integer;
BEGIN
  IF hashes = '{}' THEN RETURN 0; END IF;
  -- Any user can change this setting, and must not be able to avoid a log entry that way.
  PERFORM set_config('rolegate.is_housekeeping', '', true);
  WITH deleted AS (DELETE FROM @schema@.rolegate_secrets WHERE hash = ANY (hashes) AND kind = 'session' RETURNING expires_at)
  SELECT count(*) INTO ended FROM deleted WHERE expires_at > now();
  RETURN ended;
END $$;

-- Ends the session with this hash, or with `everywhere` all sessions of its address and of its account. Returns how many
-- have ended, which is 0 if that session has ended already.
CREATE OR REPLACE FUNCTION @schema@.rolegate_sign_out(own_hash text, everywhere boolean) RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  own @schema@.rolegate_secrets;
BEGIN
  SELECT * INTO own FROM @schema@.rolegate_secrets WHERE hash = own_hash AND kind = 'session' AND expires_at > now();
  IF NOT FOUND THEN RETURN 0; END IF;
  RETURN @schema@.rolegate_delete_sessions(own_hash || ARRAY(
    SELECT hash FROM @schema@.rolegate_secrets WHERE everywhere AND (subject = own.subject OR account = own.account)));
END $$;

-- Ends the sessions of everyone whom a block of this address would refuse, and returns how many.
CREATE OR REPLACE FUNCTION @schema@.rolegate_end_sessions(address text) RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  who text := @schema@.rolegate_subject(address);
  accounts text[] := @schema@.rolegate_known_as(ARRAY[who], true);
BEGIN
  RETURN @schema@.rolegate_delete_sessions(ARRAY(
    SELECT hash FROM @schema@.rolegate_secrets WHERE subject = who OR account = ANY (accounts)));
END $$;

-- A block ends a person's sessions, so that an unblock does not bring back a stolen one. An unpin ends those of the
-- account that has lost the address. Its session could otherwise pin the address again, and get its next owner's roles.
CREATE OR REPLACE FUNCTION @schema@.rolegate_end_sessions_after_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  LOCK TABLE @schema@.rolegate_sign_ins IN EXCLUSIVE MODE;
  IF (SELECT hash FROM @schema@.rolegate_secrets ORDER BY hash LIMIT 1) IS NULL THEN RETURN NULL; END IF;
  PERFORM set_config('rolegate.actor', NEW.actor, true), set_config('rolegate.reason', coalesce(NEW.reason, ''), true);
  IF NEW.action = 'unpin' THEN
    PERFORM @schema@.rolegate_delete_sessions(ARRAY(
      SELECT hash FROM @schema@.rolegate_secrets WHERE subject = NEW.subject AND account = NEW.account));
  ELSE
    PERFORM @schema@.rolegate_end_sessions(NEW.subject);
  END IF;
  RETURN NULL;
END $$;

-- Every block and unpin is logged, whoever makes it, an earlier release included. The trigger runs at the commit, so
-- sign-ins do not wait while a long import is open. The test of `at` passes over old entries that a restore loads.
DROP TRIGGER IF EXISTS rolegate_end_sessions ON @schema@.rolegate_changes;
CREATE CONSTRAINT TRIGGER rolegate_end_sessions AFTER INSERT ON @schema@.rolegate_changes
  DEFERRABLE INITIALLY DEFERRED FOR EACH ROW
  WHEN ((NEW.action = 'unpin' OR (NEW.role = '@blocked' AND NEW.action IN ('grant', 'update') AND coalesce(NEW.expires_at > now(), true)))
    AND NEW.at >= date_trunc('milliseconds', now()))
  EXECUTE FUNCTION @schema@.rolegate_end_sessions_after_change();
