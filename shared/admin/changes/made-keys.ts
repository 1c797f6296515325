// A key belongs to its tenant, and goes on working when its maker is revoked. But the maker may have kept the secret. So
// the answer to a revoke names the keys that the person made at and below that scope, as far as the caller may list them.
import type { Policy } from '../../access/policy.ts';
import { allowsKeys } from '../../access/role-limits.ts';
import { EVERYWHERE, isWithin, normalizeRole, splitRole } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import type { Call } from './queue.ts';
import { isRevoke, MAX_REMAINING } from './remaining.ts';
import type { Change } from './request.ts';
import type { MadeKey, RoleChange } from './result.ts';

/** One call reads at most this many keys, however many revokes it has. That bounds its time under the lock. */
const MAX_KEYS_READ = 2000;

/** One revoke, and the scopes in which its answer may name keys. */
interface Wanted {
  readonly maker: string;
  readonly scopes: readonly string[];
}

/** Returns the call's results, with `keys` added where there are any. A project without keys sends no query. */
export async function withMadeKeys(
  query: Query,
  policy: Policy,
  { changes, listable }: Call,
  results: readonly RoleChange[],
): Promise<RoleChange[]> {
  if (!allowsKeys([...policy.limits.values()])) return [...results];
  const wanted = changes.map((change) => wantedFor(change, listable));
  const found = await readKeys(query, policy, wanted);
  return results.map((result, index) => {
    const { maker, scopes = [] } = wanted[index] ?? {};
    const keys = found
      .filter((one) => one.maker === maker && scopes.some((wider) => isWithin(one.scope, wider)))
      .slice(0, MAX_REMAINING)
      .map(({ key, name, role }) => ({ key, name, role }));
    return keys.length > 0 ? { ...result, keys } : result;
  });
}

function wantedFor(change: Change, listable: readonly string[]): Wanted | undefined {
  if (!isRevoke(change) || kindOf(change.subject) !== 'person') return undefined;
  const { scope = EVERYWHERE } = 'scope' in change ? change : splitRole(normalizeRole(change.role));
  const scopes = listable.some((wider) => isWithin(scope, wider))
    ? [scope]
    : listable.filter((narrower) => isWithin(narrower, scope)).slice(0, MAX_REMAINING);
  return { maker: change.subject, scopes };
}

/** Reads the keys that each maker has made in the tenants of those scopes, and in the tenants below a wider scope. */
async function readKeys(
  query: Query,
  policy: Policy,
  wanted: readonly (Wanted | undefined)[],
): Promise<(MadeKey & { maker: string; scope: string })[]> {
  const places = new Map<string, object>();
  for (const { maker, scopes } of wanted.filter((one) => one !== undefined))
    for (const scope of scopes) {
      const low = scope === EVERYWHERE ? scope : policy.routes.tenantOf(scope);
      // `0` is the character after `/`, and so ends the range of the scopes below.
      const high = policy.routes.acceptsScope(low) ? `${low} ` : `${low.replace(/\/$/, '')}0`;
      places.set(`${maker} ${low}`, { maker, low, high });
    }
  if (places.size === 0) return [];
  const keys = await query<MadeKey & { maker: string }>(
    `SELECT DISTINCT maker, key, name, role FROM (
       SELECT maker, subject AS key, name FROM json_to_recordset($1) places (maker text, low text, high text),
         LATERAL (SELECT DISTINCT unnest(rolegate_addresses_of(maker))) addresses (address),
         LATERAL (SELECT * FROM rolegate_keys WHERE made_by = address AND tenant >= low AND tenant < high OFFSET 0) made
       LIMIT ${MAX_KEYS_READ}) found,
       LATERAL (SELECT role FROM rolegate_grants WHERE subject = key OFFSET 0) held
     ORDER BY key`,
    [JSON.stringify([...places.values()].slice(0, MAX_KEYS_READ))],
  );
  return keys.map((one) => ({ ...one, scope: splitRole(one.role).scope ?? EVERYWHERE }));
}
