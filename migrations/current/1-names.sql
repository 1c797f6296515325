-- What a row of the adapter's `casbin` table means. Indexes hold what these return, so a change to that needs a migration.

-- The comparison rule for addresses. `subjectOf` in shared/identity/address.ts is its twin.
CREATE OR REPLACE FUNCTION @schema@.rolegate_subject(address text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN lower(substr(address, strpos(address, '@')) COLLATE "C") IN ('@gmail.com', '@googlemail.com')
    THEN replace(lower(split_part(address, '@', 1) COLLATE "C"), '.', '') || '@gmail.com'
  ELSE lower(address COLLATE "C")
END;

-- Tells a subject's kind from its text. `kindOf` in shared/identity/subject.ts is its twin.
CREATE OR REPLACE FUNCTION @schema@.rolegate_subject_kind(subject text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN starts_with(subject, '@') THEN 'domain'
  WHEN starts_with(subject, 'group:') THEN 'group'
  WHEN starts_with(subject, 'account:') THEN 'account'
  ELSE 'person'
END;

-- The brackets that would close those which a role leaves open, or NULL. Such a grant has them as a third field:
-- see 5-stock-casbin.sql. Not in SQL, which would be written out in every index and every plan.
CREATE OR REPLACE FUNCTION @schema@.rolegate_counterweight(role text) RETURNS text
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  excess integer := length(replace(role, ')', '')) - length(replace(role, '(', ''));
BEGIN
  RETURN nullif(repeat(')', excess) || repeat('(', -excess), '');
END $$;

-- The subject that a row gives a role to, or NULL where the row is no grant.
CREATE OR REPLACE FUNCTION @schema@.rolegate_grantee(ptype text, rule jsonb) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN ptype = 'g' AND strpos(rule ->> 0, '@') > 0
    AND (rule -> 2 IS NULL OR (rule -> 3 IS NULL AND rule ->> 2 = @schema@.rolegate_counterweight(rule ->> 1)))
    AND jsonb_typeof(rule -> 0) = 'string' AND jsonb_typeof(rule -> 1) = 'string'
  THEN @schema@.rolegate_subject(rule ->> 0)
END;

-- The first `depth` segments of a granted role's scope, or NULL where it has fewer. The two
-- conditions keep that cheap for the rows that have none, and keep an index entry within its limit.
CREATE OR REPLACE FUNCTION @schema@.rolegate_scope(role text, depth integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN split_part(split_part(role, '@', 2), '/', depth + 1) <> '' AND octet_length(role) <= 500
  THEN substring(role FROM '^[^@]+@((?:/[^/]+){' || depth::text || '})')
END;

-- A session keeps an index's expressions with these functions written out. A rename makes every session look again,
-- this one too, and holds up nobody.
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
