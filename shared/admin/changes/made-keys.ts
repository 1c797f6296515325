// A key belongs to its tenant, and goes on working when its maker is revoked. But the maker may have kept the secret. So
// the answer to a revoke names the keys that the person made at and below that scope, as far as the caller may list them.
import type { Policy } from '../../access/policy.ts';
import { allowsKeys } from '../../access/role-limits.ts';
import { EVERYWHERE, isWithin, normalizeRole, splitRole } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { keysMadeBy } from '../lists/keys.ts';
import type { Call } from './queue.ts';
import { isRevoke, MAX_REMAINING } from './remaining.ts';
import type { MadeKey, RoleChange } from './result.ts';

/** Returns the call's results, with `keys` added where there are any. A project without keys sends no query. */
export async function withMadeKeys(
  query: Query,
  policy: Policy,
  { changes, listable }: Call,
  results: readonly RoleChange[],
): Promise<RoleChange[]> {
  const named = [...results];
  if (!allowsKeys([...policy.limits.values()])) return named;
  for (const [index, change] of changes.entries()) {
    if (!isRevoke(change) || kindOf(change.subject) !== 'person') continue;
    const { scope = EVERYWHERE } = 'scope' in change ? change : splitRole(normalizeRole(change.role));
    const visible = listable.some((wider) => isWithin(scope, wider))
      ? [scope]
      : listable.filter((narrower) => isWithin(narrower, scope));
    const keys = await keysIn(query, change.subject, visible.slice(0, MAX_REMAINING));
    if (keys.length > 0) named[index] = { ...(named[index] as RoleChange), keys };
  }
  return named;
}

async function keysIn(query: Query, maker: string, scopes: readonly string[]): Promise<MadeKey[]> {
  if (scopes.length === 0) return [];
  return query(
    `SELECT made.subject AS key, (SELECT name FROM rolegate_keys WHERE subject = made.subject), role
     FROM (${keysMadeBy('$1')}) made, LATERAL (SELECT role FROM rolegate_grants WHERE subject = made.subject OFFSET 0) held
     WHERE '/' = ANY ($2) OR EXISTS (SELECT FROM unnest($2::text[]) scope WHERE starts_with(split_part(role, '@', 2) || '/', scope || '/'))
     LIMIT ${MAX_REMAINING}`,
    [maker, scopes],
  );
}
