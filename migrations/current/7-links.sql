-- An invitation link is a row of `rolegate_secrets` that names a role and its maker. It is no grant, and no instance
-- caches it. shared/secrets/links.ts calls these functions under the lock that orders all changes.

-- This view has the open links without their hashes. It is empty to a user who may not read the grants.
CREATE OR REPLACE VIEW @schema@.rolegate_links WITH (security_barrier) AS
SELECT subject, scope, details ->> 'role' AS role, details -> 'maker' ->> 'email' AS made_by, created_at, expires_at, uses_left
FROM @schema@.rolegate_secrets
WHERE kind = 'link' AND expires_at > clock_timestamp() AND has_table_privilege('@schema@.rolegate_grants'::text, 'SELECT'::text);

-- Deletes links, with the record of who has used them.
CREATE OR REPLACE FUNCTION @schema@.rolegate_delete_links(hashes text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  IF hashes = '{}' THEN RETURN; END IF;
  PERFORM set_config('rolegate.is_housekeeping', 'on', true);
  DELETE FROM @schema@.rolegate_secrets WHERE hash = ANY (hashes) AND kind = 'link';
  DELETE FROM @schema@.rolegate_link_uses WHERE hash = ANY (hashes);
  PERFORM set_config('rolegate.is_housekeeping', '', true);
END $$;

-- Logs that a link was made or revoked, under its role, so that the tenant's audit trail shows it.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_link(actor text, via text, action text, link @schema@.rolegate_secrets, reason text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM @schema@.rolegate_write_scoped(json_build_array(json_build_object('actor', actor, 'via', via, 'steps', json_build_array(
    json_build_object('action', action, 'email', link.subject, 'role', link.details ->> 'role', 'reason', reason,
      'ends', floor(extract(epoch FROM link.expires_at) * 1000)::bigint, 'detail', json_build_object('uses', link.uses_left))))));
END $$;

-- Stores a link. Returns false, and stores nothing, if the tenant has `most_links` open ones already. It also deletes up
-- to 20 expired links of any tenant, so they need no scheduled job.
CREATE OR REPLACE FUNCTION @schema@.rolegate_add_link(new_hash text, link text, facts jsonb, makers_account text, its_scope text,
  its_tenant text, ends_at timestamptz, uses integer, via text, most_links integer) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  maker text := facts -> 'maker' ->> 'email';
  stored @schema@.rolegate_secrets;
BEGIN
  IF @schema@.rolegate_subject_kind(link) <> 'link' THEN RAISE 'this takes the ID of a link'; END IF;
  PERFORM @schema@.rolegate_delete_links(ARRAY(
    SELECT hash FROM @schema@.rolegate_secrets WHERE kind = 'link' AND expires_at <= now() ORDER BY expires_at LIMIT 20));
  IF EXISTS (SELECT FROM @schema@.rolegate_secrets WHERE kind = 'link' AND tenant = its_tenant AND expires_at > now() OFFSET most_links - 1) THEN
    RETURN false;
  END IF;
  INSERT INTO @schema@.rolegate_secrets (hash, kind, subject, details, made_by, account, scope, tenant, expires_at, uses_left)
  VALUES (new_hash, 'link', link, facts, @schema@.rolegate_subject(maker), makers_account, its_scope, its_tenant, ends_at, uses)
  RETURNING * INTO stored;
  PERFORM @schema@.rolegate_log_link(maker, via, 'create-link'::text, stored, NULL::text);
  RETURN true;
END $$;

-- Deletes a link if it gives one of these roles, and returns whether it did.
CREATE OR REPLACE FUNCTION @schema@.rolegate_revoke_link(link text, roles text[], actor text, via text, reason text) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  stored @schema@.rolegate_secrets;
BEGIN
  SELECT * INTO stored FROM @schema@.rolegate_secrets
  WHERE subject = link AND kind = 'link' AND details ->> 'role' = ANY (roles) AND expires_at > now();
  IF NOT FOUND THEN RETURN false; END IF;
  PERFORM @schema@.rolegate_log_link(actor, via, 'revoke-link'::text, stored, reason);
  PERFORM @schema@.rolegate_delete_links(ARRAY[stored.hash]);
  RETURN true;
END $$;

-- Returns the link with this hash, if it is open and none of these subjects has brought it before.
CREATE OR REPLACE FUNCTION @schema@.rolegate_find_link(link_hash text, subjects text[]) RETURNS TABLE (link text, details jsonb)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  RETURN QUERY SELECT s.subject, s.details FROM @schema@.rolegate_secrets s
  WHERE s.hash = link_hash AND s.kind = 'link' AND s.expires_at > clock_timestamp() AND s.uses_left > 0
    AND NOT EXISTS (SELECT FROM @schema@.rolegate_link_uses u WHERE u.hash = link_hash AND u.subject = ANY (subjects));
END $$;

-- Records that these subjects have brought a link. If that has given them something, it also counts one use.
CREATE OR REPLACE FUNCTION @schema@.rolegate_use_link(link_hash text, subjects text[], has_given boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  INSERT INTO @schema@.rolegate_link_uses SELECT link_hash, unnest(subjects) ON CONFLICT DO NOTHING;
  IF NOT has_given THEN RETURN; END IF;
  PERFORM set_config('rolegate.is_housekeeping', 'on', true);
  UPDATE @schema@.rolegate_secrets SET uses_left = uses_left - 1 WHERE hash = link_hash AND kind = 'link';
  PERFORM set_config('rolegate.is_housekeeping', '', true);
  PERFORM @schema@.rolegate_delete_links(ARRAY(SELECT hash FROM @schema@.rolegate_secrets WHERE hash = link_hash AND uses_left <= 0));
END $$;

-- Deletes the links at and below a scope that is cleared or created, so that no link leads into the next tenant of that
-- name. `0` is the character after `/`, and so ends the range of the scopes below.
CREATE OR REPLACE FUNCTION @schema@.rolegate_drop_links() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
  cleared text := NEW.detail ->> 'scope';
BEGIN
  PERFORM @schema@.rolegate_delete_links(ARRAY(
    SELECT hash FROM @schema@.rolegate_secrets WHERE scope = cleared OR (scope >= cleared || '/' AND scope < cleared || '0')));
  RETURN NULL;
END $$;

-- The test of `at` passes over old entries that a restore loads.
CREATE OR REPLACE TRIGGER rolegate_drop_links AFTER INSERT ON @schema@.rolegate_changes FOR EACH ROW
  WHEN (NEW.action IN ('create', 'clear') AND NEW.at >= date_trunc('milliseconds', now()))
  EXECUTE FUNCTION @schema@.rolegate_drop_links();
