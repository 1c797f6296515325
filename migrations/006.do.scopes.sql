-- Indexes for the grants and changes at or below a scope. A scoped grant is an ordinary g row, whose role
-- is the whole text ROLE@/PATH.

-- The first `depth` segments of a granted role's scope, or NULL where it has fewer. The two
-- conditions keep that cheap for the rows that have none, and keep an index entry within its limit.
CREATE OR REPLACE FUNCTION @schema@.rolegate_scope(role text, depth integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN split_part(split_part(role, '@', 2), '/', depth + 1) <> '' AND octet_length(role) <= 500
  THEN substring(role FROM '^[^@]+@((?:/[^/]+){' || depth::text || '})')
END;
GRANT EXECUTE ON FUNCTION @schema@.rolegate_scope(text, integer) TO PUBLIC;

-- One pair for each depth, since one index over the whole scope could not give a tenant's rows, and those
-- below it, in a list's order. A row is in only as many as its scope has segments. The last column lets a
-- second filter pass over entries without reading their rows. The planner ignores the statistics of a
-- partial index, and without some would sort a large tenant's rows.
DO $$
BEGIN
  FOR depth IN 1..8 LOOP
    EXECUTE replace($indexes$
      CREATE INDEX IF NOT EXISTS rolegate_grants_by_scope_DEPTH ON @schema@.casbin (
        (@schema@.rolegate_scope((rule ->> 1) COLLATE "C", DEPTH)),
        (@schema@.rolegate_grantee(ptype, rule) COLLATE "C"), ((rule ->> 1) COLLATE "C"),
        (split_part((rule ->> 1) COLLATE "C", '@', 1)))
      WHERE @schema@.rolegate_scope((rule ->> 1) COLLATE "C", DEPTH) IS NOT NULL;
      CREATE INDEX IF NOT EXISTS rolegate_changes_by_scope_DEPTH ON @schema@.rolegate_changes (
        (@schema@.rolegate_scope(role COLLATE "C", DEPTH)), id, (@schema@.rolegate_subject(actor) COLLATE "C"))
      WHERE @schema@.rolegate_scope(role COLLATE "C", DEPTH) IS NOT NULL;
      CREATE STATISTICS IF NOT EXISTS @schema@.rolegate_grant_scopes_DEPTH
        ON (@schema@.rolegate_scope((rule ->> 1) COLLATE "C", DEPTH)) FROM @schema@.casbin;
      CREATE STATISTICS IF NOT EXISTS @schema@.rolegate_change_scopes_DEPTH
        ON (@schema@.rolegate_scope(role COLLATE "C", DEPTH)) FROM @schema@.rolegate_changes
    $indexes$, 'DEPTH', depth::text);
  END LOOP;
END $$;

-- One role in every scope.
CREATE INDEX IF NOT EXISTS rolegate_grants_by_scoped_role ON @schema@.casbin (
  (split_part((rule ->> 1) COLLATE "C", '@', 1)), (@schema@.rolegate_grantee(ptype, rule) COLLATE "C"), ((rule ->> 1) COLLATE "C"))
WHERE strpos((rule ->> 1) COLLATE "C", '@/') > 0;
CREATE STATISTICS IF NOT EXISTS @schema@.rolegate_bare_roles
  ON (split_part((rule ->> 1) COLLATE "C", '@', 1)) FROM @schema@.casbin;
