import { allGrants } from '../shared/access/standing.ts';
import { declareEndpoint } from '../shared/http/wrapper.ts';

export default declareEndpoint(
  'GET /users/info',
  ({ caller: { email, roles, effectiveRoles } }, { standing }) => {
    // Of a grant to the address and the same to its domain, the one that lasts longer.
    const ends = new Map<string, { role: string; scope: string; end: number }>();
    for (const { role, scope, expiresAt } of allGrants(standing)) {
      const key = `${scope}\0${role}`;
      const end = Math.max(expiresAt ?? Infinity, ends.get(key)?.end ?? 0);
      if (scope !== undefined) ends.set(key, { role, scope, end });
    }
    const scopedRoles = [...ends]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, { role, scope, end }]) => ({
        role,
        scope,
        expiresAt: end === Infinity ? null : new Date(end),
      }));
    return { email, roles, effectiveRoles, scopedRoles };
  },
);
