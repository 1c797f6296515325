-- The lease, the writers' lock, and the one query with which an instance stays current.

-- Instances are told `lease_ms`; writers wait `wait_ms`. The two differ only after the lease has been
-- shortened, until `rolegate lease` has waited out the old one and lowered `wait_ms`.
CREATE TABLE rolegate_lease (
  one_row boolean PRIMARY KEY DEFAULT true CHECK (one_row),
  lease_ms integer NOT NULL DEFAULT 1000 CHECK (lease_ms BETWEEN 0 AND 30000),
  wait_ms integer NOT NULL DEFAULT 1000,
  -- The revision that last changed `lease_ms`.
  revision bigint NOT NULL DEFAULT 0
);
INSERT INTO rolegate_lease DEFAULT VALUES;

CREATE FUNCTION rolegate_log_lease() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
  state rolegate_state := rolegate_next_state();
BEGIN
  NEW.wait_ms := greatest(NEW.wait_ms, NEW.lease_ms, OLD.lease_ms);
  IF NEW.lease_ms <> OLD.lease_ms THEN
    NEW.revision := state.revision;
    INSERT INTO rolegate_changes (id, revision, revision_id, at, action, detail)
    VALUES (state.last_change + 1, state.revision, state.revision_id, state.revised_at, 'lease',
      jsonb_build_object('leaseMs', NEW.lease_ms));
    PERFORM rolegate_advance(state, 1);
  END IF;
  RETURN NEW;
END $$;

CREATE TRIGGER rolegate_take_turn BEFORE UPDATE ON rolegate_lease EXECUTE FUNCTION rolegate_take_turn();
CREATE TRIGGER rolegate_log_update BEFORE UPDATE ON rolegate_lease
  FOR EACH ROW EXECUTE FUNCTION rolegate_log_lease();

-- Takes the lock that orders changes, and returns how long to wait after the commit.
CREATE FUNCTION rolegate_lock() RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
  -- Tables first, as TRUNCATE does, or the two could deadlock.
  LOCK TABLE casbin, rolegate_terms IN ROW EXCLUSIVE MODE;
  PERFORM FROM rolegate_state FOR UPDATE;
  RETURN (SELECT wait_ms FROM rolegate_lease);
END $$;

-- In one snapshot: the revision, what changed since the one that the caller knows, and the grants of
-- some subjects. shared/storage/snapshot.ts describes the result. The planner settings keep a plan
-- that was made for small tables on the indexes when they grow.
CREATE FUNCTION rolegate_snapshot(known_change bigint, known_revision_id uuid, subjects text[]) RETURNS json
LANGUAGE plpgsql SET search_path FROM CURRENT SET lock_timeout = '1s'
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
DECLARE
  result json;
BEGIN
  IF pg_is_in_recovery() THEN
    RAISE 'this database is a replica, which may lag behind a revoke: connect to the primary';
  END IF;
  -- A table looks empty to a snapshot from before its TRUNCATE, so lock first and look afterwards.
  LOCK TABLE casbin, rolegate_terms IN ACCESS SHARE MODE;

  WITH head AS MATERIALIZED (
    SELECT s.revision, s.revision_id, s.last_change, l.lease_ms, CASE
      WHEN s.revision_id = known_revision_id THEN '{}'::text[]
      WHEN s.last_change - known_change <= 1000 AND EXISTS (
        SELECT FROM rolegate_changes WHERE id = known_change AND revision_id = known_revision_id)
      THEN ARRAY(SELECT DISTINCT subject FROM (
        SELECT subject FROM rolegate_changes WHERE id > known_change ORDER BY id LIMIT 1000) missed)
    END AS changed
    FROM rolegate_state s, rolegate_lease l
  )
  SELECT json_build_object(
    'revision', revision, 'revisionId', revision_id, 'lastChange', last_change, 'leaseMs', lease_ms,
    'now', extract(epoch FROM clock_timestamp()) * 1000,
    'changed', array_remove(changed, NULL),
    'rules', CASE WHEN changed IS NULL OR array_position(changed, NULL) IS NOT NULL THEN (
      SELECT coalesce(json_agg(json_build_object('id', id, 'ptype', ptype, 'rule', rule)), '[]') FROM casbin
      WHERE ptype = 'p' OR (ptype = 'g' AND strpos(rule ->> 0, '@') = 0)) END,
    'grants', (
      SELECT coalesce(json_agg(json_build_object(
        'subject', asked, 'role', role, 'expiresAt', extract(epoch FROM expires_at) * 1000)), '[]')
      FROM unnest(subjects) asked,
      LATERAL (SELECT role, expires_at FROM rolegate_grants WHERE subject = asked OFFSET 0) held)
  ) INTO STRICT result FROM head;
  RETURN result;
END $$;

REVOKE ALL ON FUNCTION rolegate_log_lease, rolegate_lock FROM PUBLIC;
