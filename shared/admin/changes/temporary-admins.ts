// Finds out whether a grantee is a temporary admin. temporary-rights.ts needs this to stop two temporary admins from
// giving each other permanent roles.
import type { Policy } from '../../access/policy.ts';
import { isGrantingRole } from '../../access/role-changes.ts';
import { joinRole, splitRole } from '../../access/scope.ts';
import { kindOf, printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { EVERY_GROUP, type PersonSubjects } from './group-lookups.ts';
import type { GrantChange } from './request.ts';

const EVERY_DOMAIN = printSubject('domain', '%');

export interface GrantByCaller {
  readonly grant: GrantChange;
  /** The address of the caller who makes the grant. temporary-rights.ts judges them by their own token. */
  readonly caller: string;
}

/**
 * Returns the grants that may reach a temporary admin: someone who has been given a granting role, at or above the
 * grant's scope, with an expiry that still lies ahead. `people` has the subjects behind each address.
 *
 * Only a token tells which domain and groups someone is in. So a grant to a domain may reach any temporary admin, and
 * where a domain or a group is a temporary admin, any grantee may be one.
 *
 * This reads the audit log, and not the grants in force. Otherwise an admin could appoint a friend, give up their own
 * role early, and then receive a permanent one from the friend.
 */
export async function grantsToTemporaryAdmins(
  query: Query,
  policy: Policy,
  grants: readonly GrantByCaller[],
  people: ReadonlyMap<string, PersonSubjects>,
): Promise<Set<GrantChange>> {
  if (grants.length === 0) return new Set();
  const grantingRoles = policy.roles.filter((role) => isGrantingRole(policy, role));
  const asked = grants.map(({ grant: { subject, role: granted }, caller }, place) => {
    const { scope } = splitRole(granted);
    const scopes = [undefined, ...(scope === undefined ? [] : policy.routes.scopesOver(scope))];
    return {
      place,
      roles: scopes.flatMap((wider) => grantingRoles.map((role) => joinRole({ role, scope: wider }))),
      subjects: people.get(subject)?.subjects ?? [],
      is_domain: kindOf(subject) === 'domain',
      caller,
    };
  });
  // Each search uses the index rolegate_changes_with_expiry. The look at the terms leaves out someone who has since been
  // given the role permanently. It keeps someone who was revoked, because an expiring grant's terms outlive a revoke.
  const searches = [
    'subject = ANY (subjects)',
    'is_domain AND subject <> caller',
    `subject LIKE '${EVERY_DOMAIN}'`,
    `subject LIKE '${EVERY_GROUP}'`,
  ].map(
    (
      holder,
    ) => `(SELECT FROM rolegate_changes logged WHERE role COLLATE "C" = given AND ${holder} AND expires_at > now()
      AND EXISTS (SELECT FROM rolegate_terms t WHERE t.subject = logged.subject AND t.role = given AND t.expires_at IS NOT NULL OFFSET 0)
      LIMIT 1)`,
  );
  const rows = await query<{ place: number }>(
    `SELECT DISTINCT place
     FROM json_to_recordset($1) asked (place integer, roles text[], subjects text[], is_domain boolean, caller text),
       unnest(roles) given, LATERAL (${searches.join(' UNION ALL ')}) entry`,
    [JSON.stringify(asked)],
  );
  return new Set(rows.map(({ place }) => (grants[place] as GrantByCaller).grant));
}
