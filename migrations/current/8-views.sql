-- The grants, for queries. Replacing a view holds up its readers until the commit, so these come late.
--
-- A view reads with its owner's rights. So that it is no way round row-level security on `casbin`, it is empty to
-- those to whom that applies.

-- The grants in force.
CREATE OR REPLACE VIEW @schema@.rolegate_grants AS
SELECT subject, role, lower((rule ->> 0) COLLATE "C") AS email, granted_by, granted_at, reason, expires_at
FROM (SELECT rule, @schema@.rolegate_grantee(ptype, rule) COLLATE "C" AS subject, (rule ->> 1) COLLATE "C" AS role
      FROM @schema@.casbin WHERE NOT row_security_active('@schema@.casbin'::regclass::oid)) stored
LEFT JOIN LATERAL (
  -- LIMIT keeps this a look-up for each row: a merge join would walk the terms from their start.
  SELECT granted_by, granted_at, reason, expires_at FROM @schema@.rolegate_terms t
  WHERE t.subject = stored.subject AND t.role = stored.role LIMIT 1
) terms ON true
WHERE subject IS NOT NULL AND (expires_at IS NULL OR expires_at > clock_timestamp());

-- One row for each stored spelling of a grant, expired or not.
CREATE OR REPLACE VIEW @schema@.rolegate_grant_rows AS
SELECT id,
  @schema@.rolegate_grantee(ptype, rule) COLLATE "C" AS subject,
  (rule ->> 1) COLLATE "C" AS role,
  rule ->> 0 AS spelling
FROM @schema@.casbin WHERE NOT row_security_active('@schema@.casbin'::regclass::oid);

-- The accounts that blocks remember. The view has rows only for a user who may read the same columns of
-- `rolegate_members`, so a project's own database users need no further GRANT. Any other user still gets an error and no
-- wrong answer, because rolegate_known_as reads both in one statement. The table is named as text, which makes no
-- dependency: see 5-blocked-accounts.sql.
CREATE OR REPLACE VIEW @schema@.rolegate_former_members WITH (security_barrier) AS
SELECT subject, account FROM @schema@.rolegate_blocked_accounts
WHERE has_column_privilege('@schema@.rolegate_members'::text, 'subject'::text, 'SELECT'::text)
  AND has_column_privilege('@schema@.rolegate_members'::text, 'account'::text, 'SELECT'::text)
  AND NOT row_security_active('@schema@.rolegate_members'::text)
WITH CHECK OPTION;
