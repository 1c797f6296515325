-- The secrets that Rolegate issues. See current/7-secrets.sql.

CREATE TABLE IF NOT EXISTS @schema@.rolegate_secrets (
  -- The SHA-256 of the secret. The secret itself is never stored, so a dump lets nobody in.
  hash text COLLATE "C" PRIMARY KEY,
  kind text NOT NULL,
  -- The subjects whose grants count for whoever brings the secret.
  subject text COLLATE "C" NOT NULL,
  domain text COLLATE "C",
  account text COLLATE "C",
  -- For a session, the claims of the ID token that it was traded for.
  details jsonb NOT NULL,
  created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
  expires_at timestamptz
);
CREATE INDEX IF NOT EXISTS rolegate_secrets_by_subject ON @schema@.rolegate_secrets (subject, created_at);
CREATE INDEX IF NOT EXISTS rolegate_secrets_by_account ON @schema@.rolegate_secrets (account);
CREATE INDEX IF NOT EXISTS rolegate_secrets_by_expiry ON @schema@.rolegate_secrets (kind, expires_at);

-- Counts a person's recent sign-outs.
CREATE INDEX IF NOT EXISTS rolegate_changes_sign_outs ON @schema@.rolegate_changes (subject, at) WHERE action = 'sign-out';
