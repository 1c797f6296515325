import { BLOCK } from './block.ts';
import { type GrantedRole, splitRole } from './scope.ts';

/** A grant as Postgres sends it. The expiry is in whole milliseconds since 1970, by the database's clock. */
export type GrantRow = readonly [role: string, expiresAt: number | null];

export interface HeldGrant extends GrantedRole {
  readonly subject: string;
  readonly expiresAt: number | null;
}

/** One subject's grants, with bare roles, arranged so that those at a scope are found at once. */
export interface GrantSet {
  readonly subject: string;
  readonly global: readonly GrantRow[];
  readonly scoped: ReadonlyMap<string, readonly GrantRow[]>;
  /** When a block ends. Infinity for never, and minus that where there is none. */
  readonly blockedUntil: number;
  /** About what it takes in memory. */
  readonly bytes: number;
}

const NO_SCOPES: GrantSet['scoped'] = new Map();
const BYTES_FOR_EACH = 200;

export function grantSetOf(subject: string, rows: readonly GrantRow[]): GrantSet {
  const global: GrantRow[] = [];
  const scoped = new Map<string, readonly GrantRow[]>();
  // Most scopes have one lasting grant, of one of a few roles, so they can share its list.
  const lasting = new Map<string, readonly GrantRow[]>();
  let blockedUntil = -Infinity;
  let bytes = BYTES_FOR_EACH;
  for (const row of rows) {
    const { role, scope } = splitRole(row[0]);
    // The expiry has been rounded down, which is the safe side only for a grant.
    if (row[0] === BLOCK) blockedUntil = (row[1] ?? Infinity) + 1;
    if (role === '') continue;
    if (scope === undefined) global.push(row);
    else if (row[1] !== null || scoped.has(scope))
      scoped.set(scope, (scoped.get(scope) ?? []).concat([[role, row[1]]]));
    else {
      const list = lasting.get(role) ?? [[role, null]];
      lasting.set(role, list);
      scoped.set(scope, list);
    }
    bytes += BYTES_FOR_EACH + row[0].length;
  }
  return {
    subject,
    global: global.slice(),
    scoped: scoped.size > 0 ? scoped : NO_SCOPES,
    blockedUntil,
    bytes,
  };
}
