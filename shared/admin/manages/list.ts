// Implements `access.list`.
import type { Policy } from '../../access/policy.ts';
import { fitsScopeLimit } from '../../access/role-limits.ts';
import { splitRole } from '../../access/scope.ts';
import { badRequest } from '../../errors.ts';
import type { FullAccess, ListedGrant } from '../../http/handler/manages.ts';
import type { Query } from '../../storage/driver.ts';
import { fieldsOf, optionalFlag, optionalText } from '../input/fields.ts';
import { listGrants } from '../lists/grants.ts';
import { parseLimit } from '../lists/serve.ts';

/**
 * Returns one page of grants. It leaves out grants that have no effect because their role is not allowed at their
 * scope.
 */
export async function listAt(
  query: Query,
  policy: Policy,
  scope: string,
  options: unknown,
): ReturnType<FullAccess['list']> {
  const fields = fieldsOf(options ?? {}, ['above', 'below', 'limit', 'after']);
  if (typeof fields.limit === 'object' && fields.limit !== null)
    throw badRequest('invalid_query', '"limit" must be a number.');
  const limit = parseLimit(fields.limit === undefined || fields.limit === null ? null : String(fields.limit));
  const above = optionalFlag(fields, 'above')
    ? policy.routes.scopesOver(scope).filter((wider) => wider !== scope)
    : [];
  const { items, next = null } = await listGrants(
    query,
    { scope, above, below: optionalFlag(fields, 'below'), policy },
    { limit, after: optionalText(fields, 'after') || undefined },
  );
  const grants = items.map(
    ({ grantedAt: _, ...grant }) => ({ ...grant, ...splitRole(grant.role) }) as ListedGrant,
  );
  return {
    grants: grants.filter((grant) => fitsScopeLimit(policy.limits.get(grant.role), grant.scope)),
    next,
  };
}
