import type { HeldGrant } from '../shared/access/grant-set.ts';
import { allGrants } from '../shared/access/principal.ts';
import { joinRole } from '../shared/access/scope.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';
import { kindOf } from '../shared/identity/subject.ts';

export default declareEndpoint(
  'GET /users/info',
  ({ caller: { email, roles, effectiveRoles } }, { principal }) => {
    const grants = allGrants(principal);
    const longest = longestOfEach(grants).map(({ role, scope, expiresAt }) => ({
      role,
      scope,
      expiresAt: expiresAt === null ? null : new Date(expiresAt),
    }));
    const expiries = longest.flatMap(({ role, scope, expiresAt }) =>
      scope === undefined && expiresAt ? [[role, expiresAt] as const] : [],
    );
    const groups = new Map<string, string[]>();
    for (const grant of grants.filter(({ subject }) => kindOf(subject) === 'group'))
      if (!groups.get(grant.subject)?.push(joinRole(grant))) groups.set(grant.subject, [joinRole(grant)]);
    return {
      email,
      roles,
      effectiveRoles,
      scopedRoles: longest.filter(
        (grant): grant is typeof grant & { scope: string } => grant.scope !== undefined,
      ),
      ...(expiries.length > 0 && { expiries: Object.fromEntries(expiries) }),
      ...(groups.size > 0 && { groups: Object.fromEntries(groups) }),
    };
  },
);

/** Of a grant to the address and the same to its domain or group, the one that lasts longer. By scope, and then role. */
function longestOfEach(grants: readonly HeldGrant[]): HeldGrant[] {
  const longest = new Map<string, HeldGrant>();
  for (const grant of grants) {
    const key = `${grant.scope ?? ''}\0${grant.role}`;
    const other = longest.get(key);
    if (!other || (grant.expiresAt ?? Infinity) > (other.expiresAt ?? Infinity)) longest.set(key, grant);
  }
  return [...longest].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, grant]) => grant);
}
