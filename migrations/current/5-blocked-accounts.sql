-- A block on an address also refuses the Google accounts that a group lists at that address. This file keeps those
-- accounts in `rolegate_blocked_accounts` when the group stops listing them there, so that a new address is no way out
-- of a block. It forgets them when the block ends, because the address may then become someone else's.
--
-- Nothing here may make the table or its view depend on an older object: `pg_restore --clean` of a dump that lacks
-- them must still be able to drop all that the dump has.

-- Remembers the account of each member's row that goes from a blocked address. Instances need no notice of this,
-- because the account was refused before and stays refused.
CREATE OR REPLACE FUNCTION @schema@.rolegate_remember_accounts() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
  EXECUTE format($remember$
    INSERT INTO %1$I.rolegate_blocked_accounts (subject, account)
    SELECT subject, account FROM (%2$s) changed
    WHERE NOT added AND account IS NOT NULL AND subject IN (SELECT subject FROM %1$I.rolegate_grants WHERE role = '@blocked')
    ON CONFLICT DO NOTHING
  $remember$, TG_TABLE_SCHEMA, @schema@.rolegate_changed_rows(TG_OP, TG_RELID));
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_remember_on_update AFTER UPDATE ON @schema@.rolegate_members
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_remember_accounts();
CREATE OR REPLACE TRIGGER rolegate_remember_on_delete AFTER DELETE ON @schema@.rolegate_members
  REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION @schema@.rolegate_remember_accounts();
CREATE OR REPLACE TRIGGER rolegate_remember_on_truncate BEFORE TRUNCATE ON @schema@.rolegate_members
  EXECUTE FUNCTION @schema@.rolegate_remember_accounts();

-- People are often suspended or taken out of their groups first, and blocked afterwards. So a new block also remembers
-- the last account that left a group at the blocked address, unless that account has since joined at another address.
CREATE OR REPLACE FUNCTION @schema@.rolegate_remember_last_account() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  IF NOT @schema@.rolegate_has_groups() THEN RETURN NULL; END IF;
  INSERT INTO @schema@.rolegate_blocked_accounts (subject, account)
  SELECT subject, account FROM (
    SELECT id, action, subject, account FROM @schema@.rolegate_changes
    WHERE subject = ANY (ARRAY[NEW.subject]) AND action IN ('join', 'leave') ORDER BY subject DESC, id DESC LIMIT 1) latest
  WHERE action = 'leave' AND account IS NOT NULL AND NOT EXISTS (
    SELECT FROM @schema@.rolegate_changes later WHERE later.action = 'join' AND later.account = latest.account AND later.id > latest.id)
  ON CONFLICT DO NOTHING;
  RETURN NULL;
END $$;

-- Every new block is logged, however it was made. The test of `at` passes over old entries that a restore loads.
CREATE OR REPLACE TRIGGER rolegate_remember_on_block AFTER INSERT ON @schema@.rolegate_changes FOR EACH ROW
  WHEN (NEW.role = '@blocked' AND NEW.action = 'grant' AND NEW.at >= date_trunc('milliseconds', now()))
  EXECUTE FUNCTION @schema@.rolegate_remember_last_account();

-- Forgets the accounts that a block remembers. The comments on the three triggers below say when that happens.
CREATE OR REPLACE FUNCTION @schema@.rolegate_forget_accounts() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  forgotten text[];
  block_end timestamptz;
BEGIN
  CASE TG_TABLE_NAME
    WHEN 'casbin' THEN
      WITH gone AS (
        DELETE FROM @schema@.rolegate_blocked_accounts
        WHERE subject = @schema@.rolegate_grantee(OLD.ptype, OLD.rule) AND NOT @schema@.rolegate_is_blocked(subject) RETURNING account
      ) SELECT array_agg(account) INTO forgotten FROM gone;
      block_end := (
        SELECT expires_at FROM @schema@.rolegate_terms WHERE subject = @schema@.rolegate_grantee(OLD.ptype, OLD.rule) AND role = '@blocked');
    WHEN 'rolegate_terms' THEN
      WITH gone AS (DELETE FROM @schema@.rolegate_blocked_accounts WHERE subject = OLD.subject RETURNING account)
      SELECT array_agg(account) INTO forgotten FROM gone;
      block_end := OLD.expires_at;
    WHEN 'rolegate_pins' THEN
      WITH gone AS (DELETE FROM @schema@.rolegate_blocked_accounts WHERE subject = OLD.subject AND account = OLD.account RETURNING account)
      SELECT array_agg(account) INTO forgotten FROM gone;
  END CASE;
  IF forgotten IS NULL THEN RETURN NULL; END IF;
  -- The block has hidden these accounts' sessions, which must not work again. What is newer than its expiry stays.
  PERFORM @schema@.rolegate_drop_secrets(NULL::text, forgotten, block_end);
  -- The log's entry names the address, which no longer leads to these accounts. So instances must drop their whole
  -- caches. The 1 is for an entry that this statement has yet to write.
  UPDATE @schema@.rolegate_integrity SET log_intact_after = (SELECT last_change + 1 FROM @schema@.rolegate_state);
  RETURN NULL;
END $$;

-- The block is lifted, or swept after its expiry.
CREATE OR REPLACE TRIGGER rolegate_forget_accounts AFTER DELETE ON @schema@.casbin
  FOR EACH ROW WHEN (OLD.rule ->> 1 = '@blocked') EXECUTE FUNCTION @schema@.rolegate_forget_accounts();
-- A new block takes over the terms of an expired block that has not been swept.
CREATE OR REPLACE TRIGGER rolegate_forget_accounts AFTER UPDATE OR DELETE ON @schema@.rolegate_terms
  FOR EACH ROW WHEN (OLD.role = '@blocked' AND OLD.expires_at <= clock_timestamp())
  EXECUTE FUNCTION @schema@.rolegate_forget_accounts();
-- An unpin says that the address no longer belongs to the pinned account.
CREATE OR REPLACE TRIGGER rolegate_forget_accounts AFTER DELETE ON @schema@.rolegate_pins
  FOR EACH ROW EXECUTE FUNCTION @schema@.rolegate_forget_accounts();
