-- The accounts that a group listed at an address while that address was blocked. See current/5-blocked-accounts.sql.

CREATE TABLE IF NOT EXISTS @schema@.rolegate_blocked_accounts (
  subject text COLLATE "C" NOT NULL,
  account text COLLATE "C" NOT NULL,
  PRIMARY KEY (subject, account)
);
CREATE INDEX IF NOT EXISTS rolegate_blocked_accounts_by_account ON @schema@.rolegate_blocked_accounts (account);
-- Tells whether an account has joined a group at a new address.
CREATE INDEX IF NOT EXISTS rolegate_changes_joins ON @schema@.rolegate_changes (account, id) WHERE action = 'join';

-- A restore of an earlier release's dump replaces the blocks and leaves this table, and this migration then runs again.
DELETE FROM @schema@.rolegate_blocked_accounts WHERE subject NOT IN (
  SELECT @schema@.rolegate_subject(rule ->> 0) FROM @schema@.casbin WHERE rule ->> 1 = '@blocked' AND rule ->> 0 IS NOT NULL);
