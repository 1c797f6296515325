-- Indexes for two rules on role changes, both in shared/admin/changes/.

-- Finds who has been given a role with an expiry that still lies ahead (temporary-admins.ts).
CREATE INDEX IF NOT EXISTS rolegate_changes_with_expiry ON @schema@.rolegate_changes
  ((role COLLATE "C"), subject, expires_at) WHERE expires_at IS NOT NULL;

-- Counts the grants that one account has given one subject (quota-usage.ts).
CREATE INDEX IF NOT EXISTS rolegate_terms_by_granter ON @schema@.rolegate_terms
  (subject, (@schema@.rolegate_subject(granted_by) COLLATE "C")) WHERE NOT swept;
