// Defines how a block is stored. A block refuses one person everywhere, whatever their grants.

/**
 * A block is stored as a grant of this role, so it has an expiry and a reason, and appears in the log and in an export.
 * No role in a policy can contain `@`, so neither a policy nor an older version of Rolegate takes this for a role.
 */
export const BLOCK = '@blocked';
