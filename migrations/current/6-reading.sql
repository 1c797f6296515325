-- An instance keeps its cache current with one query, rolegate_read_callers. This file has that function, its parts,
-- and the forms that earlier releases call. The query raises an error where the database could give a wrong answer, as
-- on a replica or during a restore.

-- Raises an error while terms may be missing, because expiring grants would then look permanent. The triggers reveal a
-- restore: it either creates them after all data, or disables them while it loads a table. The function is STABLE so
-- that it sees the snapshot of the calling statement.
CREATE OR REPLACE FUNCTION @schema@.rolegate_require_whole() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  IF (SELECT count(*) FROM pg_trigger
      WHERE tgrelid = ANY (ARRAY['@schema@.casbin', '@schema@.rolegate_terms', '@schema@.rolegate_changes',
          '@schema@.rolegate_groups', '@schema@.rolegate_members', '@schema@.rolegate_pins', '@schema@.rolegate_secrets']::regclass[]::oid[])
        AND starts_with(tgname, 'rolegate_') AND (tgenabled <> 'D' OR tgrelid <> '@schema@.rolegate_terms'::regclass))
    < @schema@.rolegate_trigger_count()
  THEN
    RAISE 'Rolegate''s triggers are missing or off, as during a restore. Where none is under way, enable them and run "rolegate migrate"';
  END IF;
  IF NOT EXISTS (SELECT FROM @schema@.rolegate_integrity WHERE NOT has_terms OR EXISTS (SELECT FROM @schema@.rolegate_terms)) THEN
    RAISE 'the rows of rolegate_terms or rolegate_integrity are missing, as during a restore';
  END IF;
  RETURN true;
END $$;

-- Raises an error on a standby or a logical subscriber.
CREATE OR REPLACE FUNCTION @schema@.rolegate_require_primary() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF pg_is_in_recovery() OR EXISTS (
    SELECT FROM pg_subscription_rel
    WHERE srrelid IN ('@schema@.casbin'::regclass, '@schema@.rolegate_terms'::regclass, '@schema@.rolegate_state'::regclass))
  THEN
    RAISE 'this database is a replica, which may lag behind a revoke: connect to the primary';
  END IF;
END $$;

-- Returns the subjects of the log entries after `known_change`. Returns NULL, which means that anyone may have changed,
-- in these cases:
-- - The known entry is from another history, as after a restore.
-- - An entry is missing, or there are over 1,000. That limit bounds the time of a check and the size of its answer.
-- - The log is locked, as by VACUUM FULL. The timeout of 1 ms keeps requests from waiting for that.
-- The function is STABLE so that it reads in the caller's snapshot.
CREATE OR REPLACE FUNCTION @schema@.rolegate_changed_since(known_change bigint, known_revision_id uuid, last_change bigint)
RETURNS text[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET lock_timeout = '1ms' AS $$
BEGIN
  RETURN (
    SELECT array_agg(DISTINCT subject)
    FROM (SELECT subject FROM @schema@.rolegate_changes WHERE id > known_change ORDER BY id LIMIT 1000) missed
    HAVING count(*) = last_change - known_change AND EXISTS (
      SELECT FROM @schema@.rolegate_changes WHERE id = known_change AND revision_id = known_revision_id));
EXCEPTION WHEN lock_not_available THEN
  RETURN NULL;
END $$;

-- Adds to the `changed` subjects the accounts that the same entries affect: accounts that an entry names, and accounts
-- that are known at a changed address. So blocking an address also evicts its accounts from the caches. `is_wanted` is
-- false for bundles that know no groups.
CREATE OR REPLACE FUNCTION @schema@.rolegate_with_accounts(changed text[], known_change bigint, is_wanted boolean, with_pins boolean)
RETURNS text[] LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF changed = '{}' OR NOT (with_pins OR (is_wanted AND @schema@.rolegate_has_groups())) THEN RETURN changed; END IF;
  RETURN changed || @schema@.rolegate_known_as(changed, with_pins) || ARRAY(
    SELECT account FROM (SELECT account FROM @schema@.rolegate_changes WHERE id > known_change ORDER BY id LIMIT 1000) missed
    WHERE account IS NOT NULL);
END $$;

-- Returns what affects some addresses and accounts besides their own grants: their groups, their pins, and blocks that
-- reach an account through an address. shared/storage/snapshot.ts describes the result, which is the snapshot's `ties`.
-- The result is NULL if neither groups nor pins are in use. `groups_at_hand` names the groups that the instance has
-- cached, which are sent again only if they have changed.
CREATE OR REPLACE FUNCTION @schema@.rolegate_ties(subjects text[], groups_at_hand text[], changed text[], with_pins boolean)
RETURNS json LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  has_groups boolean := @schema@.rolegate_has_groups();
  memberships json;
  groups json;
  pins json;
  blocks json;
BEGIN
  IF NOT (has_groups OR with_pins) THEN RETURN NULL; END IF;
  IF has_groups THEN
    WITH listed AS MATERIALIZED (SELECT who, ARRAY(
      SELECT member_of FROM @schema@.rolegate_members WHERE subject = who UNION
      SELECT member_of FROM @schema@.rolegate_members WHERE account = who ORDER BY 1) AS names FROM unnest(subjects) who)
    SELECT (SELECT json_object_agg(who, names) FROM listed WHERE names <> '{}'), json_object_agg(g.subject, json_build_object(
      'until', floor(extract(epoch FROM @schema@.rolegate_counts_until(read_at)) * 1000),
      'grants', (SELECT coalesce(json_agg(json_build_array(role, floor(extract(epoch FROM expires_at) * 1000))), '[]')
        FROM @schema@.rolegate_grants WHERE subject = g.subject)))
    INTO memberships, groups FROM @schema@.rolegate_groups g WHERE g.subject = ANY (ARRAY(
      SELECT unnest(names) FROM listed EXCEPT (SELECT unnest(groups_at_hand) WHERE changed IS NOT NULL EXCEPT SELECT unnest(changed))));
  END IF;
  IF with_pins THEN
    SELECT json_object_agg(subject, account) INTO pins FROM @schema@.rolegate_pins WHERE subject = ANY (subjects);
  END IF;
  SELECT json_object_agg(account, ends) INTO blocks FROM unnest(subjects) account, LATERAL (
    SELECT floor(extract(epoch FROM expires_at) * 1000) AS ends FROM unnest(@schema@.rolegate_known_as(ARRAY[account], with_pins)) address,
    LATERAL (SELECT expires_at FROM @schema@.rolegate_grants WHERE subject = address AND role = '@blocked' OFFSET 0) block
    WHERE @schema@.rolegate_subject_kind(account) = 'account' ORDER BY expires_at DESC NULLS FIRST LIMIT 1) longest;
  RETURN json_build_object('memberships', coalesce(memberships, '{}'), 'groups', coalesce(groups, '{}'),
    'pins', coalesce(pins, '{}'), 'blocks', coalesce(blocks, '{}'));
END $$;

-- Reads in one snapshot the revision, the subjects that changed since the revision that the instance knows, and the
-- grants of some subjects. shared/storage/snapshot.ts describes the arguments and the result.
-- - A group's grants are returned only through its members, so that no token can claim them by the group's name.
-- - The list of grants ends early after `enough_grants`, but never before the third subject. So one caller's address,
--   domain and account always fit.
-- - The lock timeout of 1 s makes requests fail promptly behind an exclusive lock on a table.
CREATE OR REPLACE FUNCTION @schema@.rolegate_read_callers(known_change bigint, known_revision_id uuid, with_rules boolean,
  subjects text[], cached boolean[], enough_grants integer, groups_at_hand text[], with_pins boolean) RETURNS json
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET lock_timeout = '1s' SET row_security = off
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
DECLARE
  result json;
BEGIN
  PERFORM @schema@.rolegate_require_primary();
  -- A truncated table looks empty even to a snapshot from before the TRUNCATE. So the tables are locked before the
  -- query takes its snapshot.
  LOCK TABLE @schema@.casbin, @schema@.rolegate_terms IN ACCESS SHARE MODE;

  WITH RECURSIVE head AS MATERIALIZED (
    SELECT s.revision, s.revision_id, s.last_change, l.lease_ms, CASE
      WHEN s.revision_id = known_revision_id THEN '{}'::text[]
      WHEN s.last_change - known_change <= 1000 AND known_change >= i.log_intact_after
      THEN @schema@.rolegate_with_accounts(
        @schema@.rolegate_changed_since(known_change, known_revision_id, s.last_change), known_change, groups_at_hand IS NOT NULL, with_pins)
    END AS changed
    FROM @schema@.rolegate_state s, @schema@.rolegate_lease l, @schema@.rolegate_integrity i
    WHERE @schema@.rolegate_require_whole()
  ), answers (place, total, grants) AS (
    SELECT 0, 0::bigint, NULL::json
    UNION ALL
    SELECT place + 1, total + held.count, CASE WHEN wanted THEN coalesce(held.grants, '[]') END
    FROM answers, head,
    LATERAL (SELECT cached[place + 1] IS NOT TRUE OR changed IS NULL
      OR array_position(changed, subjects[place + 1]) IS NOT NULL AS wanted OFFSET 0) asked,
    LATERAL (
      SELECT count(*), json_agg(json_build_array(role, floor(extract(epoch FROM expires_at) * 1000))) AS grants
      FROM @schema@.rolegate_grants WHERE wanted AND subject = subjects[place + 1]
        AND @schema@.rolegate_subject_kind(subjects[place + 1]) <> 'group') held
    WHERE place < cardinality(subjects) AND (place < 3 OR total < enough_grants OR enough_grants IS NULL)
  )
  SELECT json_build_object(
    'revision', revision, 'revisionId', revision_id, 'lastChange', last_change, 'leaseMs', lease_ms,
    'now', extract(epoch FROM clock_timestamp()) * 1000,
    'isExact', current_setting('transaction_isolation') = 'read committed',
    'changed', array_remove(changed, NULL),
    'rules', CASE WHEN with_rules OR changed IS NULL OR array_position(changed, NULL) IS NOT NULL THEN (
      SELECT coalesce(json_agg(json_build_object('id', id, 'ptype', ptype, 'rule', rule) ORDER BY id), '[]')
      FROM @schema@.casbin WHERE ptype = 'p' OR (ptype = 'g' AND strpos(rule ->> 0, '@') = 0)) END,
    'grants', (SELECT coalesce(json_agg(grants ORDER BY place), '[]') FROM answers WHERE place > 0),
    'ties', CASE WHEN groups_at_hand IS NOT NULL THEN
      @schema@.rolegate_ties(subjects[:(SELECT max(place) FROM answers)], groups_at_hand, changed, with_pins) END
  ) INTO STRICT result FROM head;
  RETURN result;
END $$;

-- Answers the same query for bundles that were built for schema version 8, which know no groups or pins.
CREATE OR REPLACE FUNCTION @schema@.rolegate_read(known_change bigint, known_revision_id uuid, with_rules boolean,
  subjects text[], cached boolean[], enough_grants integer) RETURNS json LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN @schema@.rolegate_read_callers(known_change, known_revision_id, with_rules, subjects, cached, enough_grants, NULL::text[], false);
END $$;

-- Answers the same query for bundles that were built for schema version 3, which expect one flat list of grants.
CREATE OR REPLACE FUNCTION @schema@.rolegate_snapshot(known_change bigint, known_revision_id uuid, subjects text[])
RETURNS json LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  result jsonb := @schema@.rolegate_read(known_change, known_revision_id, false, subjects, NULL::boolean[], NULL::integer);
BEGIN
  RETURN result || jsonb_build_object('grants', (
    SELECT coalesce(jsonb_agg(jsonb_build_object('subject', subjects[place], 'role', held -> 0, 'expiresAt', held -> 1)), '[]')
    FROM jsonb_array_elements(result -> 'grants') WITH ORDINALITY answers (grants, place), jsonb_array_elements(grants) held));
END $$;
