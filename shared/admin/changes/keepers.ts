// The roles of which each scope keeps one lasting holder, by policy/roles.csv.

import { BLOCK } from '../../access/block.ts';
import { fitsScopeLimit } from '../../access/role-limits.ts';
import { splitRole } from '../../access/scope.ts';
import { HttpError, ItemError } from '../../errors.ts';
import type { Query } from '../../storage/driver.ts';
import type { Authority } from './actor.ts';
import { permitFor, withoutGrantsWithin } from './rights.ts';
import type { Step } from './write.ts';

/** Whether the step could take the last one, and is bound not to. */
export function mayEndAKeeper(authority: Authority, step: Step): boolean {
  if (authority.kind === 'operator') return false;
  const { principal } = authority;
  const { role, scope } = splitRole(step.role);
  const limit = principal.policy.limits.get(role);
  const isLoss =
    step.action === 'revoke' ? step.expiresAt === null : step.action === 'update' && step.expiresAt !== null;
  if (!isLoss || !limit?.keep || !fitsScopeLimit(limit, scope)) return false;
  if (scope === undefined) return true;
  const fromAbove = { ...authority, principal: withoutGrantsWithin(principal, scope) };
  return (
    permitFor(fromAbove, { action: 'revoke', address: step.email ?? '', role: step.role })?.role === undefined
  );
}

/** Runs `write`, and then throws where one of the granted roles that the changes put at risk has lost its last holder. */
export async function keepingHolders(
  query: Query,
  changes: readonly { readonly atRisk: readonly string[] }[],
  write: () => Promise<void>,
): Promise<void> {
  const before = await keptRoles(query, [...new Set(changes.flatMap(({ atRisk }) => atRisk))]);
  await write();
  const after = new Set(await keptRoles(query, before));
  const lost = before.find((role) => !after.has(role));
  if (lost !== undefined)
    throw new ItemError(
      changes.findLastIndex(({ atRisk }) => atRisk.includes(lost)),
      lastKeeper(lost),
    );
}

/** Those of the granted roles that have a lasting holder who is not blocked. A group is none: Google can empty it. */
async function keptRoles(query: Query, roles: readonly string[]): Promise<string[]> {
  if (roles.length === 0) return [];
  const rows = await query<{ asked: string }>(
    `SELECT asked FROM unnest($1::text[]) asked, LATERAL (
       SELECT FROM rolegate_grants held WHERE role = ANY (ARRAY[asked]) AND expires_at IS NULL AND rolegate_subject_kind(subject) <> 'group'
         AND NOT EXISTS (SELECT FROM rolegate_grants blocks WHERE blocks.subject = ANY (rolegate_addresses_of(held.subject)) AND blocks.role = $2 OFFSET 0)
       ORDER BY role, subject LIMIT 1) holder`,
    [roles, BLOCK],
  );
  return rows.map(({ asked }) => asked);
}

function lastKeeper(granted: string): HttpError {
  const { role, scope } = splitRole(granted);
  return new HttpError(
    409,
    'last_admin',
    `Nothing was changed: it would leave ${scope ?? 'the project'} with no lasting ${role}. Give that role to someone else first.`,
  );
}
