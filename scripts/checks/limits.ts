// Stored grants that policy/roles.csv would refuse today.
import type { GranteeKind, RoleLimit } from '../../shared/access/role-limits.ts';
import type { Database } from '../../shared/storage/database.ts';
import { type Check, caution, fine } from './check.ts';

const LISTED = 10;
/** It reads every grant of a limited role. */
const LIMITS = { statementMs: 120_000, idleMs: 5000 };
/** A stored grant does not tell whose own domain it was given to, so any domain passes for `own-domain`. */
const SUBJECT_KINDS: Record<GranteeKind, string> = {
  people: 'person',
  domains: 'domain',
  'own-domain': 'domain',
  groups: 'group',
  keys: 'key',
};

export async function checkLimits(database: Database, limits: readonly RoleLimit[]): Promise<Check[]> {
  const checks: Check[] = [];
  for (const { role, scope, longestMs, for: kinds } of limits) {
    const look = async (condition: string, value: unknown, fact: string, remedy: string): Promise<void> => {
      const rows = await database.transaction(LIMITS, (query) =>
        query<{ grant: string; total: number }>(
          `SELECT email || ' ' || role AS grant, count(*) OVER ()::integer AS total FROM rolegate_grants
           WHERE (role = $1 OR (split_part(role, '@', 1) = $1 AND strpos(role, '@/') > 0)) AND ${condition}
           ORDER BY 1 LIMIT ${LISTED}`,
          [role, value],
        ),
      );
      const total = rows[0]?.total ?? 0;
      const lines = [
        ...rows.map(({ grant }) => grant),
        ...(total > LISTED ? [`and ${total - LISTED} more`] : []),
      ];
      if (total > 0) checks.push(caution('limits', `These grants ${fact}:\n${lines.join('\n')}`, remedy));
    };
    if (scope !== undefined) {
      const form = `^[^@]+@${scope.replaceAll('.', '\\.').replace(/:\w+/g, '[^/]+')}$`;
      await look('role !~ $2', form, `count for nothing, since they are not at ${scope}`, 'Revoke them.');
    }
    if (kinds !== undefined) {
      const allowed = kinds.map((kind) => SUBJECT_KINDS[kind]);
      const isOther = 'rolegate_subject_kind(subject) <> ALL ($2::text[])';
      await look(isOther, allowed, 'still count, though "for" does not allow their grantee', 'Revoke them.');
    }
    if (longestMs !== undefined) {
      const isLate = "coalesce(expires_at > now() + $2::float8 * interval '1 millisecond', true)";
      await look(
        isLate,
        longestMs,
        'last longer than their role may be given for',
        'Grant them again, or revoke them.',
      );
    }
  }
  return checks.length > 0 || limits.length === 0
    ? checks
    : [fine('limits', 'Every grant is within policy/roles.csv.')];
}
