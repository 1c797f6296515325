-- An API key is a subject of its own with one grant, and a row of `rolegate_secrets` that leads to that subject. The
-- key works while both exist: rolegate_find_secrets looks for the grant.

-- This view has the keys without their hashes. It is empty to a user who may not read the grants. That view is named as
-- text, so that this one does not depend on it: see 7-secrets.sql.
CREATE OR REPLACE VIEW @schema@.rolegate_keys WITH (security_barrier) AS
SELECT subject, details ->> 'name' AS name, made_by, last_used_at, tenant FROM @schema@.rolegate_secrets
WHERE kind = 'key' AND has_table_privilege('@schema@.rolegate_grants'::text, 'SELECT'::text);

-- Gives a new key its secret. Returns false, and stores nothing, if the tenant has `most_keys` already. The key's only
-- grant must have been made in this transaction, so nobody can get a secret for a grant that they could not make.
CREATE OR REPLACE FUNCTION @schema@.rolegate_add_key(new_hash text, key text, name text, maker text, its_tenant text, most_keys integer)
RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  its_role text := (
    SELECT min(role) FROM @schema@.rolegate_grants WHERE subject = key HAVING count(*) = 1 AND min(granted_at) = now());
  its_scope text := nullif(substr(its_role, length(split_part(its_role, '@', 1)) + 2), '');
BEGIN
  IF @schema@.rolegate_subject_kind(key) <> 'key' OR its_role IS NULL OR EXISTS (SELECT FROM @schema@.rolegate_secrets WHERE subject = key)
    OR NOT coalesce(starts_with(its_scope || '/', its_tenant || '/'), its_tenant = '/')
  THEN
    RAISE insufficient_privilege USING MESSAGE = 'this takes a key whose one grant this transaction has made, and the tenant of that grant';
  END IF;
  -- The first count is the cheap one. It includes keys whose grant has gone and whose row has not.
  IF EXISTS (SELECT FROM @schema@.rolegate_secrets WHERE kind = 'key' AND tenant = its_tenant OFFSET most_keys - 1) THEN
    IF EXISTS (
      SELECT FROM @schema@.rolegate_secrets s WHERE kind = 'key' AND tenant = its_tenant
        AND EXISTS (SELECT FROM @schema@.rolegate_grants g WHERE g.subject = s.subject OFFSET 0) OFFSET most_keys - 1)
    THEN
      RETURN false;
    END IF;
  END IF;
  INSERT INTO @schema@.rolegate_secrets (hash, kind, subject, details, made_by, tenant)
  VALUES (new_hash, 'key', key, jsonb_build_object('name', name, 'role', its_role), @schema@.rolegate_subject(maker), its_tenant);
  RETURN true;
END $$;

-- Notes today's first use of these keys. rolegate_read_secrets calls it on the connection that access decisions share,
-- so it waits neither for a lock nor for the disk.
CREATE OR REPLACE FUNCTION @schema@.rolegate_note_use(hashes text[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '1ms' SET enable_seqscan = off
SET jit = off AS $$
BEGIN
  PERFORM set_config('synchronous_commit', 'off', true), set_config('rolegate.is_housekeeping', 'on', true);
  UPDATE @schema@.rolegate_secrets SET last_used_at = now() WHERE hash = ANY (ARRAY(
    SELECT hash FROM @schema@.rolegate_secrets WHERE hash = ANY (hashes) AND kind = 'key'
      AND coalesce(last_used_at < date_trunc('day', now(), 'UTC'), true) FOR UPDATE SKIP LOCKED));
  PERFORM set_config('rolegate.is_housekeeping', '', true);
END $$;

-- Deletes a key's secret when its grant is revoked or swept, so that a grant written later cannot bring the key back.
CREATE OR REPLACE FUNCTION @schema@.rolegate_drop_key() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  -- The entry that has fired this trigger already tells instances of the change.
  PERFORM set_config('rolegate.is_housekeeping', 'on', true);
  DELETE FROM @schema@.rolegate_secrets WHERE subject = NEW.subject AND kind = 'key' AND details ->> 'role' = NEW.role;
  PERFORM set_config('rolegate.is_housekeeping', '', true);
  RETURN NULL;
END $$;

-- A stock enforcer's savePolicy deletes every grant and then writes it again, and must not end the keys. So this fires
-- only for Rolegate's own writers, for whom rolegate_lock sets `rolegate.may_unblock`.
CREATE OR REPLACE TRIGGER rolegate_drop_key AFTER INSERT ON @schema@.rolegate_changes FOR EACH ROW
  WHEN (NEW.action IN ('revoke', 'expire') AND starts_with(NEW.subject, 'key:') AND current_setting('rolegate.may_unblock', true) = 'on')
  EXECUTE FUNCTION @schema@.rolegate_drop_key();
