-- How grants are found in the adapter's `casbin` table, and what Rolegate adds to them.

-- The comparison rule for addresses. `subjectOf` in shared/identity/address.ts is its twin.
CREATE FUNCTION rolegate_subject(address text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN lower(substr(address, strpos(address, '@')) COLLATE "C") IN ('@gmail.com', '@googlemail.com')
    THEN replace(lower(split_part(address, '@', 1) COLLATE "C"), '.', '') || '@gmail.com'
  ELSE lower(address COLLATE "C")
END;

-- The subject that a row gives a role to, or NULL where the row is no grant.
CREATE FUNCTION rolegate_grantee(ptype text, rule jsonb) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
  WHEN ptype = 'g' AND strpos(rule ->> 0, '@') > 0 AND rule -> 2 IS NULL
    AND jsonb_typeof(rule -> 0) = 'string' AND jsonb_typeof(rule -> 1) = 'string'
  THEN rolegate_subject(rule ->> 0)
END;

-- These two are not partial, because the planner ignores the statistics of a partial index.
CREATE INDEX rolegate_grants_by_subject ON casbin
  ((rolegate_grantee(ptype, rule) COLLATE "C"), ((rule ->> 1) COLLATE "C"));
CREATE INDEX rolegate_grants_by_role ON casbin
  (((rule ->> 1) COLLATE "C"), (rolegate_grantee(ptype, rule) COLLATE "C"));

-- A search for the prefix "first.l" must also find firstlast@gmail.com.
CREATE INDEX rolegate_grants_at_gmail ON casbin
  ((rolegate_grantee(ptype, rule) COLLATE "C"), ((rule ->> 1) COLLATE "C"))
  WHERE rolegate_grantee(ptype, rule) COLLATE "C" LIKE '%@gmail.com';

-- Permissions and inheritance, which an instance loads without passing over the grants.
CREATE INDEX rolegate_rules ON casbin (id)
  WHERE ptype = 'p' OR (ptype = 'g' AND strpos(rule ->> 0, '@') = 0);

-- There is no foreign key: terms outlive a row that SQL deletes, so that the stock adapter's
-- savePolicy, which deletes and reinserts every row, does not lift an expiry.
CREATE TABLE rolegate_terms (
  subject text COLLATE "C" NOT NULL,
  role text COLLATE "C" NOT NULL,
  granted_by text NOT NULL DEFAULT session_user,
  granted_at timestamptz NOT NULL DEFAULT now(),
  reason text,
  expires_at timestamptz CHECK (isfinite(expires_at)),
  swept boolean NOT NULL DEFAULT false,
  PRIMARY KEY (subject, role),
  CHECK (subject = rolegate_subject(subject))
);
CREATE INDEX rolegate_terms_to_sweep ON rolegate_terms (expires_at)
  WHERE expires_at IS NOT NULL AND NOT swept;

-- One row for each stored spelling of a grant, expired or not.
CREATE VIEW rolegate_grant_rows AS
SELECT id,
  rolegate_grantee(ptype, rule) COLLATE "C" AS subject,
  (rule ->> 1) COLLATE "C" AS role,
  rule ->> 0 AS spelling
FROM casbin;

-- The grants in force.
CREATE VIEW rolegate_grants AS
SELECT subject, role, lower(spelling COLLATE "C") AS email, granted_by, granted_at, reason, expires_at
FROM rolegate_grant_rows
LEFT JOIN LATERAL (
  -- LIMIT keeps this a look-up for each row: a merge join would walk the terms from their start.
  SELECT granted_by, granted_at, reason, expires_at FROM rolegate_terms t
  WHERE t.subject = rolegate_grant_rows.subject AND t.role = rolegate_grant_rows.role LIMIT 1
) terms ON true
WHERE subject IS NOT NULL AND (expires_at IS NULL OR expires_at > clock_timestamp());
