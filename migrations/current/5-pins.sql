-- With pinning on, an address belongs to the first Google account that uses it. These functions write such a pin to
-- `rolegate_pins`, and log each pin and unpin. shared/http/admission/pins.ts calls them and refuses other accounts.

-- Pins the address `who` to the account `asking`, if the address has a grant or a block and no pin yet. Returns the
-- pinned account, the empty string if the address needs no pin, or NULL if the caller should try again. It waits only 5
-- ms for a lock, because an instance calls it on the connection that all access decisions share.
CREATE OR REPLACE FUNCTION @schema@.rolegate_pin(who text, asking text) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '5ms'
SET enable_seqscan = off SET jit = off AS $$
BEGIN
  IF who !~ '^[^@:]+@' OR asking !~ '^account:[!-~]{1,255}$' THEN RAISE 'this takes an address and an account'; END IF;
  LOCK TABLE @schema@.casbin, @schema@.rolegate_terms, @schema@.rolegate_pins IN ACCESS SHARE MODE;
  PERFORM FROM @schema@.rolegate_state FOR UPDATE;
  PERFORM @schema@.rolegate_require_whole();
  IF current_setting('synchronous_commit') = 'off' THEN PERFORM set_config('synchronous_commit', 'on', true); END IF;
  PERFORM set_config('rolegate.actor', who, true);
  INSERT INTO @schema@.rolegate_pins SELECT who, asking FROM @schema@.rolegate_grants WHERE subject = who LIMIT 1
  ON CONFLICT DO NOTHING;
  RETURN coalesce((SELECT account FROM @schema@.rolegate_pins WHERE subject = who), '');
-- Postgres can report a lock timeout as a cancel, when the timeout fires between two waits.
EXCEPTION WHEN lock_not_available OR query_canceled OR serialization_failure THEN
  RETURN NULL;
END $$;

-- Calls rolegate_pin with the caller's own privileges, and returns an error as `problem`. An instance closes a connection
-- on which a statement fails, and all of its callers share this connection. Where the lock was not free, `holder` is the ID
-- of the transaction that had it.
CREATE OR REPLACE FUNCTION @schema@.rolegate_try_pin(who text, asking text, OUT pin text, OUT holder text, OUT problem text)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  pin := @schema@.rolegate_pin(who, asking);
  IF pin IS NULL THEN holder := (SELECT xmax FROM @schema@.rolegate_state); END IF;
EXCEPTION WHEN OTHERS THEN
  problem := SQLERRM;
END $$;

-- Logs each pin that a statement adds or removes.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_pins() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
  state @schema@.rolegate_state := @schema@.rolegate_next_state();
  logged bigint;
BEGIN
  EXECUTE format($log$
    INSERT INTO %I.rolegate_changes (id, revision, revision_id, at, action, subject, email, account)
    SELECT $1 + row_number() OVER (ORDER BY added), $2, $3, $4, CASE WHEN added THEN 'pin' ELSE 'unpin' END, subject, subject, account
    FROM (%s) changed
  $log$, TG_TABLE_SCHEMA, @schema@.rolegate_changed_rows(TG_OP, TG_RELID))
  USING state.last_change, state.revision, state.revision_id, state.revised_at;
  GET DIAGNOSTICS logged = ROW_COUNT;
  PERFORM @schema@.rolegate_advance(state, logged);
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_take_turn BEFORE INSERT OR UPDATE OR DELETE ON @schema@.rolegate_pins
  EXECUTE FUNCTION @schema@.rolegate_lock_state();
CREATE OR REPLACE TRIGGER rolegate_log_insert AFTER INSERT ON @schema@.rolegate_pins
  REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_log_pins();
CREATE OR REPLACE TRIGGER rolegate_log_update AFTER UPDATE ON @schema@.rolegate_pins
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_log_pins();
CREATE OR REPLACE TRIGGER rolegate_log_delete AFTER DELETE ON @schema@.rolegate_pins
  REFERENCING OLD TABLE AS old_rows WHEN (@schema@.rolegate_needs_entry()) EXECUTE FUNCTION @schema@.rolegate_log_pins();
CREATE OR REPLACE TRIGGER rolegate_log_truncate BEFORE TRUNCATE ON @schema@.rolegate_pins
  EXECUTE FUNCTION @schema@.rolegate_log_pins();
