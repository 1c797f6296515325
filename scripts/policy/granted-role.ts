import type { Policy } from '../../shared/access/policy.ts';
import { joinRole, parseGrantedRole } from '../../shared/access/scope.ts';
import { requireRoutedScope, requireScopeLimit } from '../../shared/admin/changes/grantable.ts';
import { unknownRole } from '../../shared/admin/changes/unknown-role.ts';

/** The role as it would be stored. Throws where it could not be granted: a misspelt one would pass every test for a refusal. */
export function checkGrantedRole(policy: Policy, text: string): string {
  const granted = parseGrantedRole(text);
  if (!policy.roles.includes(granted.role)) throw unknownRole(granted.role, policy.roles);
  if (granted.scope !== undefined) requireRoutedScope(policy.routes, granted.scope);
  requireScopeLimit(policy.limits.get(granted.role), granted.scope);
  return joinRole(granted);
}
