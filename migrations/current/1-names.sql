-- These functions say what a row of the adapter's `casbin` table means: whose grant it is, and at which scope. Indexes
-- store their results, so a change to a result needs a numbered migration that rebuilds those indexes.
--
-- The files of this folder define all of Rolegate's functions, views, triggers and privileges. `migrate` runs them in
-- the order of their names, after it has replaced the schema's placeholder with the schema's name. They share these
-- rules:
-- - No function has Rolegate's schema on its search path, because other users may be able to create objects there.
-- - Each call gives its arguments their exact types, so that no overload by another user fits better.
-- - `enable_seqscan = off` keeps a cached plan on the indexes, even if the plan was made while the tables were small.
-- - Postgres runs the triggers of one event in the order of their names.

-- Returns the subject of an address, which is the spelling by which addresses are compared. `subjectOf` in
-- shared/identity/address.ts must give the same result.
CREATE OR REPLACE FUNCTION @schema@.rolegate_subject(address text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN lower(substr(address, strpos(address, '@')) COLLATE "C") IN ('@gmail.com', '@googlemail.com')
    THEN replace(lower(split_part(address, '@', 1) COLLATE "C"), '.', '') || '@gmail.com'
  ELSE lower(address COLLATE "C")
END;

-- Tells a subject's kind from its text. `kindOf` in shared/identity/subject.ts must give the same result.
CREATE OR REPLACE FUNCTION @schema@.rolegate_subject_kind(subject text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN starts_with(subject, '@') THEN 'domain'
  WHEN starts_with(subject, 'group:') THEN 'group'
  WHEN starts_with(subject, 'account:') THEN 'account'
  WHEN starts_with(subject, 'key:') THEN 'key'
  WHEN starts_with(subject, 'link:') THEN 'link'
  ELSE 'person'
END;

-- Returns the brackets that would balance those in a role, or NULL if the role is balanced. An unbalanced grant stores
-- these brackets as a third field: see 5-stock-casbin.sql. The function is in PL/pgSQL because Postgres would inline an
-- SQL function into every index and every plan.
CREATE OR REPLACE FUNCTION @schema@.rolegate_counterweight(role text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  excess integer := length(replace(role, ')', '')) - length(replace(role, '(', ''));
BEGIN
  RETURN nullif(repeat(')', excess) || repeat('(', -excess), '');
END $$;

-- Returns the subject to which a row gives a role, or NULL if the row is not a grant.
CREATE OR REPLACE FUNCTION @schema@.rolegate_grantee(ptype text, rule jsonb) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN ptype = 'g' AND strpos(rule ->> 0, '@') > 0
    AND (rule -> 2 IS NULL OR (rule -> 3 IS NULL AND rule ->> 2 = @schema@.rolegate_counterweight(rule ->> 1)))
    AND jsonb_typeof(rule -> 0) = 'string' AND jsonb_typeof(rule -> 1) = 'string'
  THEN @schema@.rolegate_subject(rule ->> 0)
END;

-- Returns the first `depth` segments of a granted role's scope, or NULL if the scope has fewer. The first condition
-- spares most rows the regular expression. The limit of 500 bytes keeps an index entry within the size that Postgres
-- allows.
CREATE OR REPLACE FUNCTION @schema@.rolegate_scope(role text, depth integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN split_part(split_part(role, '@', 2), '/', depth + 1) <> '' AND octet_length(role) <= 500
  THEN substring(role FROM '^[^@]+@((?:/[^/]+){' || depth::text || '})')
END;

-- Each session caches an index's expressions with the functions above inlined, and would go on using their old
-- definitions. Renaming each index and renaming it back makes every session reload the expressions, this session
-- included. A rename blocks no reader or writer.
DO $$
DECLARE
  name text;
BEGIN
  FOR name IN SELECT relname FROM pg_index JOIN pg_class c ON c.oid = indexrelid
    WHERE indrelid = '@schema@.casbin'::regclass AND pg_get_indexdef(indexrelid) ~ ' USING .*rolegate_'
  LOOP
    EXECUTE format('ALTER INDEX %1$s.%2$I RENAME TO rolegate_renamed; ALTER INDEX %1$s.rolegate_renamed RENAME TO %2$I',
      '@schema@', name);
  END LOOP;
END $$;
