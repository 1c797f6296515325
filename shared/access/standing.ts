import { HttpError } from '../errors.ts';
import { canBeRole } from '../identity/address.ts';
import type { Policy } from './policy.ts';

export interface HeldGrant {
  readonly subject: string;
  readonly role: string;
  /** Whole milliseconds since 1970, by the database's clock. */
  readonly expiresAt: number | null;
}

/** A grant as Postgres sends it. */
export type GrantRow = readonly [role: string, expiresAt: number | null];

export function heldBy(subject: string, rows: readonly GrantRow[]): HeldGrant[] {
  return rows.map(([role, expiresAt]) => ({ subject, role, expiresAt }));
}

/** What someone holds, and under which policy, at one revision. */
export interface Standing {
  readonly policy: Policy;
  readonly revision: number;
  readonly leaseMs: number;
  readonly grants: readonly HeldGrant[];
  /** The granted roles, sorted. */
  readonly roles: readonly string[];
}

export function standingOf(
  { policy, revision, leaseMs }: Pick<Standing, 'policy' | 'revision' | 'leaseMs'>,
  held: readonly HeldGrant[],
  now: number,
): Standing {
  const grants = held.filter(({ role, expiresAt }) => canBeRole(role) && (expiresAt ?? Infinity) > now);
  const roles = grants.map(({ role }) => role);
  return { policy, revision, leaseMs, grants, roles: roles.length > 1 ? [...new Set(roles)].sort() : roles };
}

/** Throws a 403 unless Casbin allows the request. */
export function authorize({ policy, roles }: Standing, method: string, path: string): void {
  if (!policy.decide(roles, method, path)) {
    throw new HttpError(403, 'forbidden', `You have no role that allows ${method} ${path}.`);
  }
}
