-- `rolegate_groups` holds the linked Google Groups, and `rolegate_members` holds their members. A sync (shared/groups/)
-- writes these tables. The triggers here log each change, so that instances learn of it as they learn of a grant.

-- Says whether groups can affect a decision: a group is linked, or a block still remembers a former member. All code that
-- reads the groups' tables asks this first, so a project without groups needs no privilege on those tables.
CREATE OR REPLACE FUNCTION @schema@.rolegate_has_groups() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN EXISTS (SELECT FROM @schema@.rolegate_groups) OR EXISTS (SELECT FROM @schema@.rolegate_blocked_accounts);
END $$;

-- Returns the time at which a group's members lose its roles, given when its last complete sync began. The 24 hours
-- limit how long someone who has left the group keeps access while syncs fail.
CREATE OR REPLACE FUNCTION @schema@.rolegate_counts_until(read_at timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE RETURN coalesce(read_at, 'epoch') + interval '24 hours';

-- Logs each member who joins or leaves a group.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_members() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
  state @schema@.rolegate_state := @schema@.rolegate_next_state();
  logged bigint;
BEGIN
  -- Members who are deleted with their group get no entries. The group's `unlink` entry covers them.
  EXECUTE format($log$
    INSERT INTO %I.rolegate_changes (id, revision, revision_id, at, action, subject, email, account, detail)
    SELECT $1 + row_number() OVER (ORDER BY added, subject), $2, $3, $4, CASE WHEN added THEN 'join' ELSE 'leave' END, subject, email, account,
      jsonb_build_object('group', member_of)
    FROM (%2$s) changed WHERE member_of IN (SELECT subject FROM %1$I.rolegate_groups)
  $log$, TG_TABLE_SCHEMA, @schema@.rolegate_changed_rows(TG_OP, TG_RELID))
  USING state.last_change, state.revision, state.revision_id, state.revised_at;
  GET DIAGNOSTICS logged = ROW_COUNT;
  PERFORM @schema@.rolegate_advance(state, logged);
  RETURN NULL;
END $$;

-- Logs that a group was linked, unlinked or synced. A sync is logged only if the group has expired or will within 2
-- minutes: see the trigger's condition. An instance caches a group for at most 60 s, so it rereads any other group
-- before the cached expiry matters.
CREATE OR REPLACE FUNCTION @schema@.rolegate_log_group() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  state @schema@.rolegate_state := @schema@.rolegate_next_state();
  who text := coalesce(NEW.subject, OLD.subject);
BEGIN
  INSERT INTO @schema@.rolegate_changes (id, revision, revision_id, at, action, subject, email)
  VALUES (state.last_change + 1, state.revision, state.revision_id, state.revised_at,
    CASE TG_OP WHEN 'INSERT' THEN 'link' WHEN 'UPDATE' THEN 'sync' ELSE 'unlink' END, who, who);
  PERFORM @schema@.rolegate_advance(state, 1::bigint);
  -- An unlink makes instances drop their whole caches. Otherwise an instance could mistake the old members for members
  -- of a new group with the same name.
  IF TG_OP = 'DELETE' THEN UPDATE @schema@.rolegate_integrity SET log_intact_after = state.last_change + 1; END IF;
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_take_turn BEFORE INSERT OR UPDATE OF read_at OR DELETE ON @schema@.rolegate_groups
  EXECUTE FUNCTION @schema@.rolegate_lock_state();
CREATE OR REPLACE TRIGGER rolegate_log_link AFTER INSERT OR DELETE ON @schema@.rolegate_groups
  FOR EACH ROW EXECUTE FUNCTION @schema@.rolegate_log_group();
CREATE OR REPLACE TRIGGER rolegate_log_update AFTER UPDATE OF read_at ON @schema@.rolegate_groups FOR EACH ROW
  WHEN (least(@schema@.rolegate_counts_until(OLD.read_at), @schema@.rolegate_counts_until(NEW.read_at)) < now() + interval '2 minutes')
  EXECUTE FUNCTION @schema@.rolegate_log_group();

CREATE OR REPLACE TRIGGER rolegate_take_turn BEFORE INSERT OR UPDATE OR DELETE ON @schema@.rolegate_members
  EXECUTE FUNCTION @schema@.rolegate_lock_state();
CREATE OR REPLACE TRIGGER rolegate_log_insert AFTER INSERT ON @schema@.rolegate_members
  REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_log_members();
CREATE OR REPLACE TRIGGER rolegate_log_update AFTER UPDATE ON @schema@.rolegate_members
  REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows EXECUTE FUNCTION @schema@.rolegate_log_members();
CREATE OR REPLACE TRIGGER rolegate_log_delete AFTER DELETE ON @schema@.rolegate_members
  REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION @schema@.rolegate_log_members();
CREATE OR REPLACE TRIGGER rolegate_log_truncate BEFORE TRUNCATE ON @schema@.rolegate_members
  EXECUTE FUNCTION @schema@.rolegate_log_members();

-- Says whether an address belongs to a linked group. Nobody signs in with such an address, so a grant to it opens nothing.
CREATE OR REPLACE FUNCTION @schema@.rolegate_is_group_address(address text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
BEGIN
  IF NOT @schema@.rolegate_has_groups() THEN RETURN false; END IF;
  RETURN EXISTS (SELECT FROM @schema@.rolegate_groups WHERE addresses @> ARRAY[address COLLATE "C"]);
END $$;
