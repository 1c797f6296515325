-- These functions start and end sessions, which are rows of `rolegate_secrets`. Ending a session is a change like a
-- revoke: it takes the lock and is logged. Starting one is neither, because no instance caches a secret that it has not
-- found.

-- Says whether the holder of a session has been blocked at any time since `since`, at their address or at another address
-- of their account. A block that has been lifted or swept has deleted the sessions before it: see the trigger below.
CREATE OR REPLACE FUNCTION @schema@.rolegate_was_blocked(who text, account text, with_pins boolean, since timestamptz)
RETURNS boolean LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN EXISTS (
    SELECT FROM unnest(who || @schema@.rolegate_known_as(ARRAY[account], with_pins)) address
    WHERE @schema@.rolegate_is_blocked(address) OR EXISTS (
      SELECT FROM @schema@.rolegate_terms t
      WHERE t.subject = address AND t.role = '@blocked' AND t.expires_at > since AND t.expires_at <= clock_timestamp() OFFSET 0));
END $$;

-- Stores a session, and returns its expiry. Otherwise `refusal` is `blocked` or `too_many_sign_outs`. Anyone with a Google
-- account can sign in, so two limits bound what one address can cost.
CREATE OR REPLACE FUNCTION @schema@.rolegate_start_session(new_hash text, who text, their_domain text, their_account text,
  claims jsonb, length_ms bigint, with_pins boolean, OUT ends_at timestamptz, OUT refusal text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  -- A further sign-in deletes the oldest session. That is not logged, so an instance may accept it for another minute.
  most_sessions CONSTANT integer := 100;
  -- Each sign-out takes the lock that all changes share, and adds to the log. After this many in ten minutes, the address
  -- cannot sign in for a while. A sign-out itself is never refused, or a thief could use up the limit to stay in.
  most_sign_outs CONSTANT integer := 60;
BEGIN
  PERFORM @schema@.rolegate_require_primary();
  IF @schema@.rolegate_was_blocked(who, their_account, with_pins, clock_timestamp()) THEN
    refusal := 'blocked';
    RETURN;
  END IF;
  IF EXISTS (SELECT FROM @schema@.rolegate_changes WHERE action = 'sign-out' AND subject = who
             AND at > now() - interval '10 minutes' OFFSET most_sign_outs - 1) THEN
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

-- Ends the sessions and links of an address that is about to get a new owner, and returns how many sessions. An unpin
-- calls it, because an address without a pin has no `unpin` entry that would fire the trigger below.
CREATE OR REPLACE FUNCTION @schema@.rolegate_end_secrets_at(address text) RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  who text := @schema@.rolegate_subject(address);
BEGIN
  PERFORM @schema@.rolegate_delete_links(ARRAY(SELECT hash FROM @schema@.rolegate_secrets WHERE made_by = who AND kind = 'link'));
  RETURN @schema@.rolegate_delete_sessions(ARRAY(SELECT hash FROM @schema@.rolegate_secrets WHERE subject = who));
END $$;

-- Deletes the sessions and links that an address or some accounts made before `until`. It logs nothing, so its caller's
-- own change must tell instances.
CREATE OR REPLACE FUNCTION @schema@.rolegate_drop_secrets(who text, accounts text[], until timestamptz) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  hashes text[] := ARRAY(
    SELECT hash FROM @schema@.rolegate_secrets
    WHERE (subject = who OR made_by = who OR account = ANY (accounts)) AND created_at < coalesce(until, 'infinity'));
BEGIN
  IF hashes = '{}' THEN RETURN; END IF;
  PERFORM @schema@.rolegate_delete_links(hashes);
  PERFORM set_config('rolegate.is_housekeeping', 'on', true);
  DELETE FROM @schema@.rolegate_secrets WHERE hash = ANY (hashes) AND kind = 'session';
  PERFORM set_config('rolegate.is_housekeeping', '', true);
END $$;

-- A block or an unpin ends a person's sessions and links for good.
--
-- A block deletes them when it is made, and again when it goes. The second time catches a session that began while the
-- block was being written, which rolegate_find_secrets has hidden since. An expired block may be swept long afterwards,
-- and then leaves what is newer than its expiry. An unpin deletes those of the address, which would otherwise act with
-- its next owner's roles.
CREATE OR REPLACE FUNCTION @schema@.rolegate_drop_secrets_after_change() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  IF (SELECT hash FROM @schema@.rolegate_secrets ORDER BY hash LIMIT 1) IS NULL THEN RETURN NULL; END IF;
  PERFORM @schema@.rolegate_drop_secrets(NEW.subject, CASE
    WHEN NEW.action <> 'unpin' THEN @schema@.rolegate_known_as(ARRAY[NEW.subject], true)
    -- After the unpin, the block's end could no longer find this account.
    WHEN @schema@.rolegate_is_blocked(NEW.subject) THEN ARRAY[NEW.account]
  END, NEW.expires_at);
  RETURN NULL;
END $$;

-- Every block and unpin is logged, whoever makes it, an earlier release included. The test of `at` passes over old
-- entries that a restore loads.
CREATE OR REPLACE TRIGGER rolegate_drop_secrets AFTER INSERT ON @schema@.rolegate_changes FOR EACH ROW
  WHEN ((NEW.action = 'unpin' OR NEW.role = '@blocked') AND NEW.at >= date_trunc('milliseconds', now()))
  EXECUTE FUNCTION @schema@.rolegate_drop_secrets_after_change();

-- Removes the pin of an address whose domain has moved to another provider, if it is still the `former` account's.
-- shared/providers/moved-pins.ts calls it under the lock.
--
-- The `arriving` account is the same person. So where a block reaches the former account, at this address or another, the
-- pin stays, the block remembers the arriving account too, and the result is false.
CREATE OR REPLACE FUNCTION @schema@.rolegate_release_pin(who text, former text, arriving text) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  blocked text[] := ARRAY(
    SELECT address FROM unnest(who || @schema@.rolegate_known_as(ARRAY[former], true)) address WHERE @schema@.rolegate_is_blocked(address));
BEGIN
  IF blocked = '{}' THEN
    DELETE FROM @schema@.rolegate_pins WHERE subject = who AND account = former;
    RETURN true;
  END IF;
  -- A provider can make up accounts, so a block remembers only a few of them.
  INSERT INTO @schema@.rolegate_blocked_accounts (subject, account) SELECT address, arriving FROM unnest(blocked) address
  WHERE NOT EXISTS (SELECT FROM @schema@.rolegate_blocked_accounts WHERE subject = address OFFSET 20) ON CONFLICT DO NOTHING;
  RETURN false;
END $$;
