// Holds the grants of one subject (an address, a domain, an account or a group) in memory, arranged so that a
// decision finds the grants at a scope without going through the rest.
import { BLOCK } from './block.ts';
import { PackedGrants } from './packed-grants.ts';
import { type GrantedRole, splitRole } from './scope.ts';

/** A grant as Postgres sends it. The expiry is in whole milliseconds since 1970, by the database's clock. */
export type GrantRow = readonly [role: string, expiresAt: number | null];

export interface HeldGrant extends GrantedRole {
  readonly subject: string;
  readonly expiresAt: number | null;
}

/** Scoped grants by their scope. The roles in the rows are bare: `editor`, not `editor@/clients/acme`. */
interface ScopedGrants {
  /** The number of scopes. */
  readonly size: number;
  get(scope: string): readonly GrantRow[] | undefined;
  keys(): Iterable<string>;
}

export interface GrantSet {
  readonly subject: string;
  readonly global: readonly GrantRow[];
  readonly scoped: ScopedGrants;
  /** When the subject's block ends. It is Infinity for a permanent block, and -Infinity if there is no block. */
  readonly blockedUntil: number;
  /** An estimate of the memory that the set takes. */
  readonly bytes: number;
}

/** A set with more scoped grants than this is large: it is packed, cached apart, and read only in part for a role change. */
const MAX_SMALL_SET = 200;
/** An unpacked grant takes about this much beside its text, and so does an empty set. */
const BYTES_PER_GRANT = 200;
const NO_SCOPES: ScopedGrants = new Map();

export function grantSetOf(subject: string, rows: readonly GrantRow[]): GrantSet {
  let blockedUntil = -Infinity;
  // Postgres has rounded the expiry down. That is the safe side for a grant, but would end a block early.
  for (const [role, expiresAt] of rows) if (role === BLOCK) blockedUntil = (expiresAt ?? Infinity) + 1;
  const global = rows.filter(([role]) => role !== '' && !role.includes('@')).slice();
  const scopedRows = rows.filter(([role]) => role.indexOf('@') > 0);
  const packed = scopedRows.length > MAX_SMALL_SET ? new PackedGrants(scopedRows) : undefined;
  return {
    subject,
    global,
    scoped: packed ?? mapByScope(scopedRows),
    blockedUntil,
    bytes: BYTES_PER_GRANT + unpackedBytes(global) + (packed?.bytes ?? unpackedBytes(scopedRows)),
  };
}

export function isLarge(grantSet: GrantSet): grantSet is GrantSet & { readonly scoped: PackedGrants } {
  return grantSet.scoped instanceof PackedGrants;
}

function unpackedBytes(rows: readonly GrantRow[]): number {
  return rows.reduce((sum, [role]) => sum + BYTES_PER_GRANT + role.length, 0);
}

function mapByScope(rows: readonly GrantRow[]): ScopedGrants {
  if (rows.length === 0) return NO_SCOPES;
  const byScope = new Map<string, readonly GrantRow[]>();
  for (const [text, expiresAt] of rows) {
    const { role, scope = '' } = splitRole(text);
    byScope.set(scope, (byScope.get(scope) ?? []).concat([[role, expiresAt]]));
  }
  return byScope;
}
