-- A block is the row `g, ADDRESS, @blocked` in `casbin`. Only its expiry or an explicit unblock may lift it. These
-- triggers keep a block in force when plain SQL or a stock enforcer deletes, renames or truncates its row.

CREATE OR REPLACE FUNCTION @schema@.rolegate_is_blocked(who text) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  RETURN EXISTS (SELECT FROM @schema@.rolegate_grants WHERE subject = who AND role = '@blocked');
END $$;

-- Makes a newly inserted block permanent, even if an earlier block of the address left an expiry behind. A stored
-- expiry is kept in three cases:
-- - This transaction wrote the expiry for the new block.
-- - The expiry lies ahead and no block is in force, so the expiry was written beforehand.
-- - The statement refills the table, as savePolicy does. If someone adds a row between savePolicy's two transactions,
--   the second is not seen as a refill, and the saved blocks become permanent.
-- If the same row exists already, the insert is skipped without an error, because a DELETE leaves blocks in place.
CREATE OR REPLACE FUNCTION @schema@.rolegate_add_block() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  who text := @schema@.rolegate_grantee(NEW.ptype, NEW.rule);
  is_refill boolean := (nullif(current_setting('rolegate.before_insert', true), '')::bigint[])[3] = 1;
BEGIN
  IF is_refill IS NOT TRUE AND EXISTS (
    SELECT FROM @schema@.rolegate_terms
    WHERE subject = who AND role = '@blocked' AND expires_at IS NOT NULL AND (granted_at <> now() OR swept)
      AND (expires_at <= clock_timestamp() OR @schema@.rolegate_is_blocked(who)))
  THEN
    UPDATE @schema@.rolegate_terms SET granted_by = DEFAULT, granted_at = DEFAULT, reason = NULL, expires_at = NULL, swept = false
    WHERE subject = who AND role = '@blocked';
  END IF;
  PERFORM FROM @schema@.casbin WHERE rule = NEW.rule AND ptype = NEW.ptype;
  RETURN CASE WHEN NOT FOUND THEN NEW END;
END $$;

CREATE OR REPLACE TRIGGER rolegate_add_block BEFORE INSERT ON @schema@.casbin
  FOR EACH ROW WHEN (NEW.rule ->> 1 = '@blocked') EXECUTE FUNCTION @schema@.rolegate_add_block();

-- Makes a DELETE or an UPDATE skip a block that is in force. If an UPDATE would move the block to another address, both
-- addresses end up blocked. Rolegate's own writers are exempt, because they delete a block only to lift it:
-- rolegate_lock sets `rolegate.may_unblock` for them.
CREATE OR REPLACE FUNCTION @schema@.rolegate_keep_block() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  who text := @schema@.rolegate_grantee(OLD.ptype, OLD.rule);
  renamed text := CASE WHEN NEW.rule ->> 1 = '@blocked' THEN @schema@.rolegate_grantee(NEW.ptype, NEW.rule) END;
BEGIN
  IF current_setting('rolegate.may_unblock', true) = 'on' OR renamed = who OR NOT @schema@.rolegate_is_blocked(who) THEN
    RETURN coalesce(NEW, OLD);
  END IF;
  IF renamed IS NOT NULL AND NOT @schema@.rolegate_is_blocked(renamed) THEN
    INSERT INTO @schema@.rolegate_terms (subject, role, granted_by, reason, expires_at)
    SELECT renamed, role, granted_by, reason, expires_at FROM @schema@.rolegate_terms WHERE subject = who AND role = '@blocked'
    ON CONFLICT DO NOTHING;
    INSERT INTO @schema@.casbin (ptype, rule) VALUES (NEW.ptype, NEW.rule);
  END IF;
  RAISE NOTICE '% stays blocked. To lift the block: SELECT rolegate_unblock(%)', quote_literal(who), quote_literal(who);
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_keep_block BEFORE UPDATE OR DELETE ON @schema@.casbin
  FOR EACH ROW WHEN (OLD.rule ->> 1 = '@blocked') EXECUTE FUNCTION @schema@.rolegate_keep_block();

-- A TRUNCATE cannot skip rows, so this function notes the blocks before it and inserts them again after it. They get
-- negative IDs, to stay clear of the IDs that the sequence or a dump will bring. The blocks are not put back if
-- `rolegate_state` is truncated too, as before a restore, because nobody is let in while that table is empty.
CREATE OR REPLACE FUNCTION @schema@.rolegate_put_back_blocks() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF TG_WHEN = 'BEFORE' THEN
    PERFORM set_config('rolegate.blocked', ARRAY(
      SELECT DISTINCT ON (subject) email FROM @schema@.rolegate_grants WHERE role = '@blocked')::text, true);
  ELSIF current_setting('rolegate.blocked') <> '{}' AND EXISTS (SELECT FROM @schema@.rolegate_state) THEN
    INSERT INTO @schema@.casbin (id, ptype, rule) SELECT -place, 'g', jsonb_build_array(email, '@blocked')
    FROM unnest(current_setting('rolegate.blocked')::text[]) WITH ORDINALITY blocked (email, place);
  END IF;
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_note_blocks BEFORE TRUNCATE ON @schema@.casbin
  EXECUTE FUNCTION @schema@.rolegate_put_back_blocks();
CREATE OR REPLACE TRIGGER rolegate_put_back_blocks AFTER TRUNCATE ON @schema@.casbin
  EXECUTE FUNCTION @schema@.rolegate_put_back_blocks();

-- Lifts a block, for people who write SQL. It runs with the caller's own privileges, and returns whether there was a
-- block.
CREATE OR REPLACE FUNCTION @schema@.rolegate_unblock(address text) RETURNS boolean
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  who text := @schema@.rolegate_subject(address);
  was_blocked boolean;
BEGIN
  PERFORM @schema@.rolegate_lock();
  DELETE FROM @schema@.casbin
  WHERE id = ANY (ARRAY(SELECT id FROM @schema@.rolegate_grant_rows WHERE subject = who AND role = '@blocked'));
  was_blocked := FOUND;
  UPDATE @schema@.rolegate_terms SET expires_at = least(expires_at, now()), swept = true WHERE subject = who AND role = '@blocked';
  PERFORM set_config('rolegate.may_unblock', '', true);
  RETURN was_blocked;
END $$;
