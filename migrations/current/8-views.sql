-- These views present the grants and the remembered accounts to queries. Replacing a view blocks its readers until
-- `migrate` commits, so this file runs late.
--
-- A view reads with its owner's privileges, which would bypass row-level security on the table. So each view is empty
-- for a user to whom row-level security applies.

-- This view has the grants that are in force, with their terms.
CREATE OR REPLACE VIEW @schema@.rolegate_grants AS
SELECT subject, role, lower((rule ->> 0) COLLATE "C") AS email, granted_by, granted_at, reason, expires_at
FROM (SELECT rule, @schema@.rolegate_grantee(ptype, rule) COLLATE "C" AS subject, (rule ->> 1) COLLATE "C" AS role
      FROM @schema@.casbin WHERE NOT row_security_active('@schema@.casbin'::regclass::oid)) stored
LEFT JOIN LATERAL (
  -- The LIMIT forces one index look-up for each row. A merge join would scan the terms from their start.
  SELECT granted_by, granted_at, reason, expires_at FROM @schema@.rolegate_terms t
  WHERE t.subject = stored.subject AND t.role = stored.role LIMIT 1
) terms ON true
WHERE subject IS NOT NULL AND (expires_at IS NULL OR expires_at > clock_timestamp());

-- This view has one row for each stored spelling of a grant, whether or not the grant has expired.
CREATE OR REPLACE VIEW @schema@.rolegate_grant_rows AS
SELECT id,
  @schema@.rolegate_grantee(ptype, rule) COLLATE "C" AS subject,
  (rule ->> 1) COLLATE "C" AS role,
  rule ->> 0 AS spelling
FROM @schema@.casbin WHERE NOT row_security_active('@schema@.casbin'::regclass::oid);

-- This view has the accounts that blocks remember. Its rows are visible only to a user who may read the same columns of
-- `rolegate_members`, so a project's own database users need no further GRANT. For any other user rolegate_known_as
-- fails and gives no wrong answer, because it reads the view and `rolegate_members` in one statement. That table is
-- named as text so that the view does not depend on it: see 5-blocked-accounts.sql.
CREATE OR REPLACE VIEW @schema@.rolegate_former_members WITH (security_barrier) AS
SELECT subject, account FROM @schema@.rolegate_blocked_accounts
WHERE has_column_privilege('@schema@.rolegate_members'::text, 'subject'::text, 'SELECT'::text)
  AND has_column_privilege('@schema@.rolegate_members'::text, 'account'::text, 'SELECT'::text)
  AND NOT row_security_active('@schema@.rolegate_members'::text)
WITH CHECK OPTION;
