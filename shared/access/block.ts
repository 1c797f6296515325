/**
 * A block is a row like a grant's, with this for its role, and so has an expiry, a reason and a place in the
 * log and in an export. The `@` keeps it from any policy's roles, and from those of an older reader.
 */
export const BLOCK = '@blocked';
