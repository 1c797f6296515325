-- API keys and invitation links, which are rows of rolegate_secrets too. See current/7-keys.sql and 7-links.sql.

ALTER TABLE @schema@.rolegate_secrets
  -- The address of whoever made the key or the link, spelled as a subject.
  ADD COLUMN IF NOT EXISTS made_by text COLLATE "C",
  -- The tenant whose limit it counts against. It is `/` for a key with a global role.
  ADD COLUMN IF NOT EXISTS tenant text COLLATE "C",
  -- For a link, the scope of the role that it gives.
  ADD COLUMN IF NOT EXISTS scope text COLLATE "C",
  ADD COLUMN IF NOT EXISTS uses_left integer,
  -- For a key, its first use on the latest day on which it was used.
  ADD COLUMN IF NOT EXISTS last_used_at timestamptz;
CREATE INDEX IF NOT EXISTS rolegate_secrets_by_maker ON @schema@.rolegate_secrets (made_by, tenant) WHERE made_by IS NOT NULL;
CREATE INDEX IF NOT EXISTS rolegate_secrets_by_tenant ON @schema@.rolegate_secrets (kind, tenant) WHERE tenant IS NOT NULL;
CREATE INDEX IF NOT EXISTS rolegate_secrets_by_scope ON @schema@.rolegate_secrets (scope, subject) WHERE scope IS NOT NULL;

-- The addresses and accounts that have brought each open link.
CREATE TABLE IF NOT EXISTS @schema@.rolegate_link_uses (
  hash text COLLATE "C" NOT NULL,
  subject text COLLATE "C" NOT NULL,
  PRIMARY KEY (hash, subject)
);
