-- Indexes for the grants of one domain's addresses, and for those that end soon.

CREATE INDEX IF NOT EXISTS rolegate_grants_by_domain ON @schema@.casbin (
  (split_part(@schema@.rolegate_grantee(ptype, rule) COLLATE "C", '@', 2)),
  (@schema@.rolegate_grantee(ptype, rule) COLLATE "C"), ((rule ->> 1) COLLATE "C"));

CREATE INDEX IF NOT EXISTS rolegate_terms_by_expiry ON @schema@.rolegate_terms (expires_at, subject, role)
  WHERE expires_at IS NOT NULL;
CREATE INDEX IF NOT EXISTS rolegate_terms_by_domain ON @schema@.rolegate_terms (
  (split_part(subject, '@', 2)), expires_at, subject, role) WHERE expires_at IS NOT NULL;
