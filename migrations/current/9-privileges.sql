-- This file says which database users may use which objects. Just before it runs, `migrate` revokes whatever its newly
-- made objects have inherited from default privileges. Any other privilege that someone has granted stays.

-- These functions run with the owner's privileges, or are parts of such functions. A user who could attach one as a
-- trigger to a table of their own could write to the log.
REVOKE ALL ON FUNCTION
  @schema@.rolegate_take_turn(), @schema@.rolegate_next_state(), @schema@.rolegate_advance(@schema@.rolegate_state, bigint),
  @schema@.rolegate_log_rows(), @schema@.rolegate_log_terms(), @schema@.rolegate_log_lease(),
  @schema@.rolegate_distrust_log(), @schema@.rolegate_watch_insert(), @schema@.rolegate_judge_insert(),
  @schema@.rolegate_restore_terms(), @schema@.rolegate_carry_terms(), @schema@.rolegate_keep_terms(),
  @schema@.rolegate_is_blocked(text), @schema@.rolegate_add_block(), @schema@.rolegate_keep_block(),
  @schema@.rolegate_put_back_blocks(), @schema@.rolegate_refuse_large_save(),
  @schema@.rolegate_balance_brackets(), @schema@.rolegate_lock(), @schema@.rolegate_write(json),
  @schema@.rolegate_write_scoped(json), @schema@.rolegate_sweep_scoped(), @schema@.rolegate_changed_rows(text, oid),
  @schema@.rolegate_lock_state(), @schema@.rolegate_remember_accounts(), @schema@.rolegate_forget_accounts(),
  @schema@.rolegate_remember_last_account(),
  @schema@.rolegate_log_members(), @schema@.rolegate_log_group(), @schema@.rolegate_log_pins(), @schema@.rolegate_pin(text, text),
  @schema@.rolegate_log_secrets(), @schema@.rolegate_delete_sessions(text[]),
  @schema@.rolegate_drop_secrets(text, text[], timestamptz), @schema@.rolegate_drop_secrets_after_change(), @schema@.rolegate_end_secrets_at(text),
  @schema@.rolegate_start_session(text, text, text, text, jsonb, bigint, boolean), @schema@.rolegate_was_blocked(text, text, boolean, timestamptz),
  @schema@.rolegate_sign_out(text, boolean), @schema@.rolegate_end_sessions(text), @schema@.rolegate_release_pin(text, text, text),
  @schema@.rolegate_add_key(text, text, text, text, text, integer), @schema@.rolegate_note_use(text[]), @schema@.rolegate_drop_key(),
  @schema@.rolegate_delete_links(text[]), @schema@.rolegate_log_link(text, text, text, @schema@.rolegate_secrets, text),
  @schema@.rolegate_add_link(text, text, jsonb, text, text, text, timestamptz, integer, text, integer), @schema@.rolegate_drop_links(),
  @schema@.rolegate_revoke_link(text, text[], text, text, text), @schema@.rolegate_find_link(text, text[]),
  @schema@.rolegate_use_link(text, text[], boolean)
FROM PUBLIC;

-- Everyone may call these functions, because they read and change grants only with their caller's privileges.
GRANT EXECUTE ON FUNCTION
  @schema@.rolegate_subject_kind(text), @schema@.rolegate_trigger_count(), @schema@.rolegate_is_group_address(text),
  @schema@.rolegate_subject(text), @schema@.rolegate_grantee(text, jsonb), @schema@.rolegate_scope(text, integer),
  @schema@.rolegate_counterweight(text), @schema@.rolegate_unblock(text), @schema@.rolegate_needs_entry(),
  @schema@.rolegate_sweep(boolean), @schema@.rolegate_rows_at(text, text[], text[], boolean, integer),
  @schema@.rolegate_find(json, integer, integer), @schema@.rolegate_has_policies(),
  @schema@.rolegate_require_whole(), @schema@.rolegate_require_primary(), @schema@.rolegate_changed_since(bigint, uuid, bigint),
  @schema@.rolegate_read(bigint, uuid, boolean, text[], boolean[], integer), @schema@.rolegate_snapshot(bigint, uuid, text[]),
  @schema@.rolegate_read_callers(bigint, uuid, boolean, text[], boolean[], integer, text[], boolean),
  @schema@.rolegate_with_accounts(text[], bigint, boolean, boolean), @schema@.rolegate_ties(text[], text[], text[], boolean),
  @schema@.rolegate_has_pins(), @schema@.rolegate_known_as(text[], boolean), @schema@.rolegate_addresses_of(text),
  @schema@.rolegate_try_pin(text, text), @schema@.rolegate_find_secrets(text[], boolean),
  @schema@.rolegate_read_secrets(bigint, uuid, boolean, text[], boolean[], integer, text[], boolean, text[]),
  @schema@.rolegate_has_groups(), @schema@.rolegate_groups_of(text), @schema@.rolegate_counts_until(timestamptz)
TO PUBLIC;
-- This table holds nothing private.
GRANT SELECT ON @schema@.rolegate_integrity TO PUBLIC;
-- This view checks its reader's privileges itself, and is empty to a user who may not read the groups' members.
GRANT SELECT ON @schema@.rolegate_former_members TO PUBLIC;
-- So do these two, which are empty to a user who may not read the grants.
GRANT SELECT ON @schema@.rolegate_keys, @schema@.rolegate_links TO PUBLIC;

-- This block gives Rolegate's limited users their privileges. It skips any user that does not exist.
DO $$
DECLARE
  name text;
BEGIN
  -- These users decide on requests, so they read grants, groups and pins, and may pin an address.
  FOR name IN SELECT rolname FROM pg_roles WHERE rolname IN ('rolegate_reader', 'rolegate_admin', 'rolegate_app', 'rolegate_session') LOOP
    EXECUTE 'GRANT SELECT ON @schema@.casbin, @schema@.rolegate_terms, @schema@.rolegate_grant_rows, @schema@.rolegate_grants,
      @schema@.rolegate_state, @schema@.rolegate_lease, @schema@.rolegate_groups, @schema@.rolegate_members,
      @schema@.rolegate_pins TO ' || name;
    EXECUTE 'GRANT SELECT (id, revision, revision_id, subject, account) ON @schema@.rolegate_changes TO ' || name;
    EXECUTE 'GRANT EXECUTE ON FUNCTION @schema@.rolegate_pin(text, text), @schema@.rolegate_note_use(text[]) TO ' || name;
  END LOOP;

  IF to_regrole('rolegate_admin') IS NOT NULL THEN
    GRANT SELECT ON @schema@.rolegate_changes TO rolegate_admin;
    GRANT INSERT, DELETE ON @schema@.casbin TO rolegate_admin;
    GRANT USAGE ON SEQUENCE @schema@.casbin_id_seq TO rolegate_admin;
    GRANT INSERT, UPDATE, DELETE ON @schema@.rolegate_terms TO rolegate_admin;
    GRANT EXECUTE ON FUNCTION @schema@.rolegate_lock(), @schema@.rolegate_write(json) TO rolegate_admin;
  END IF;

  IF to_regrole('rolegate_app') IS NOT NULL THEN
    GRANT EXECUTE ON FUNCTION @schema@.rolegate_lock(), @schema@.rolegate_write_scoped(json), @schema@.rolegate_sweep_scoped()
      TO rolegate_app;
  END IF;

  -- Whoever can start a session can be anyone, so only sign-in and sign-out connect as this user.
  IF to_regrole('rolegate_session') IS NOT NULL THEN
    GRANT EXECUTE ON FUNCTION @schema@.rolegate_lock(), @schema@.rolegate_sign_out(text, boolean), @schema@.rolegate_release_pin(text, text, text),
      @schema@.rolegate_start_session(text, text, text, text, jsonb, bigint, boolean)
      TO rolegate_session;
  END IF;

  -- Whoever may write any grant or block may also make keys, revoke links and end sessions.
  FOR name IN SELECT grantee::regrole::text FROM pg_proc, aclexplode(proacl)
    WHERE oid = '@schema@.rolegate_write(json)'::regprocedure AND grantee NOT IN (0, proowner)
  LOOP
    EXECUTE 'GRANT EXECUTE ON FUNCTION @schema@.rolegate_end_sessions(text), @schema@.rolegate_add_key(text, text, text, text, text, integer),
      @schema@.rolegate_end_secrets_at(text), @schema@.rolegate_revoke_link(text, text[], text, text, text) TO ' || name;
  END LOOP;

  -- Whoever may write any scoped grant may also use keys and links, which give no more than that.
  FOR name IN SELECT grantee::regrole::text FROM pg_proc, aclexplode(proacl)
    WHERE oid = '@schema@.rolegate_write_scoped(json)'::regprocedure AND grantee NOT IN (0, proowner)
  LOOP
    EXECUTE 'GRANT EXECUTE ON FUNCTION @schema@.rolegate_add_key(text, text, text, text, text, integer),
      @schema@.rolegate_add_link(text, text, jsonb, text, text, text, timestamptz, integer, text, integer),
      @schema@.rolegate_revoke_link(text, text[], text, text, text), @schema@.rolegate_find_link(text, text[]),
      @schema@.rolegate_use_link(text, text[], boolean) TO ' || name;
  END LOOP;

  -- Whoever makes role changes must be able to tell who is a temporary admin. That includes a project's own users.
  FOR name IN SELECT grantee::regrole::text FROM pg_proc, aclexplode(proacl)
    WHERE oid = '@schema@.rolegate_lock()'::regprocedure AND grantee NOT IN (0, proowner)
      AND (has_function_privilege(grantee, '@schema@.rolegate_write_scoped(json)', 'EXECUTE')
        OR has_table_privilege(grantee, '@schema@.casbin', 'INSERT'))
      AND NOT has_table_privilege(grantee, '@schema@.rolegate_changes', 'SELECT')
  LOOP
    EXECUTE 'GRANT SELECT (role, expires_at) ON @schema@.rolegate_changes TO ' || name;
  END LOOP;

  -- The sync's user can neither link a group nor see or change a grant. It may read one column of the log, because
  -- findSchema recognizes Rolegate's schema by a readable log.
  IF to_regrole('rolegate_directory') IS NOT NULL THEN
    GRANT SELECT, UPDATE (google_id, addresses, read_at, members, notes, tried_at, problem, version)
      ON @schema@.rolegate_groups TO rolegate_directory;
    GRANT SELECT, INSERT, DELETE ON @schema@.rolegate_members TO rolegate_directory;
    GRANT SELECT (id) ON @schema@.rolegate_changes TO rolegate_directory;
    GRANT EXECUTE ON FUNCTION @schema@.rolegate_lock() TO rolegate_directory;
  END IF;

  IF to_regrole('rolegate_relay') IS NOT NULL THEN
    GRANT SELECT ON @schema@.rolegate_changes, @schema@.rolegate_cursor TO rolegate_relay;
    GRANT UPDATE (last_change) ON @schema@.rolegate_cursor TO rolegate_relay;
  END IF;
END $$;
