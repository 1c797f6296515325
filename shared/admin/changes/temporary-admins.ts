// Finds out whether a grantee is a temporary admin. temporary-rights.ts needs this to stop two temporary admins from
// giving each other permanent roles.
import type { Policy } from '../../access/policy.ts';
import { isGrantingRole } from '../../access/role-changes.ts';
import { joinRole, splitRole } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import type { PersonSubjects } from './group-lookups.ts';
import type { GrantChange } from './request.ts';

/**
 * Returns the grants whose grantee has been given a granting role, at or above the grant's scope, with an expiry that
 * still lies ahead. A domain counts if anyone at that domain does. `people` has the subjects behind each address.
 *
 * This reads the audit log, and not the grants in force. Otherwise an admin could appoint a friend, give up their own
 * role early, and then receive a permanent one from the friend.
 */
export async function grantsToTemporaryAdmins(
  query: Query,
  policy: Policy,
  grants: readonly GrantChange[],
  people: ReadonlyMap<string, PersonSubjects>,
): Promise<Set<GrantChange>> {
  if (grants.length === 0) return new Set();
  const grantingRoles = policy.roles.filter((role) => isGrantingRole(policy, role));
  const asked = grants.map(({ subject, role: granted }, place) => {
    const { scope } = splitRole(granted);
    const scopes = [undefined, ...(scope === undefined ? [] : policy.routes.scopesOver(scope))];
    return {
      place,
      roles: scopes.flatMap((wider) => grantingRoles.map((role) => joinRole({ role, scope: wider }))),
      subjects: people.get(subject)?.subjects ?? [subject],
      is_domain: kindOf(subject) === 'domain',
    };
  });
  // These conditions spell out the columns of the index rolegate_changes_with_expiry. An expiring grant's terms stay on
  // file after a revoke. They are gone only if a permanent grant has replaced them, or the operator has deleted them.
  const pendingEntry = `SELECT FROM rolegate_changes logged WHERE role COLLATE "C" = given
    AND split_part(subject, '@', 2) = split_part(holder, '@', 2) AND expires_at > now()
    AND EXISTS (SELECT FROM rolegate_terms t WHERE t.subject = logged.subject AND t.role = given AND t.expires_at IS NOT NULL OFFSET 0)`;
  const rows = await query<{ place: number }>(
    `SELECT DISTINCT place
     FROM json_to_recordset($1) asked (place integer, roles text[], subjects text[], is_domain boolean),
       unnest(roles) given, unnest(subjects) holder,
       LATERAL ((${pendingEntry} AND is_domain LIMIT 1) UNION ALL (${pendingEntry} AND subject = holder LIMIT 1)) entry`,
    [JSON.stringify(asked)],
  );
  return new Set(rows.map(({ place }) => grants[place] as GrantChange));
}
