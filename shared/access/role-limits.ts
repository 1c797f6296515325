// The limits that policy/roles.csv puts on a role. `admin/changes/grantable.ts` applies them to new grants.
import { isParameter } from './route.ts';

/** The words of the column `for`. `own-domain` is the Workspace domain of the caller who makes the grant. */
export const GRANTEE_KINDS = ['people', 'domains', 'own-domain', 'groups', 'keys'] as const;
export type GranteeKind = (typeof GRANTEE_KINDS)[number];

/** One line of policy/roles.csv. It limits grants of the role itself, and not of the roles that inherit from it. */
export interface RoleLimit {
  readonly role: string;
  /** The role counts only at scopes of this form, such as `/workspaces/:workspace`. */
  readonly scope?: string;
  /** The longest time for which the role may be given. */
  readonly longestMs?: number;
  /** Each scope must keep one permanent holder of the role. */
  readonly keep?: true;
  /** Who may be given the role. If it is absent, people, domains and groups may. */
  readonly for?: readonly GranteeKind[];
  readonly description?: string;
}

export type RoleLimits = ReadonlyMap<string, RoleLimit>;

/** Says whether the role may be held at this scope. An undefined scope stands for a global grant. */
export function fitsScopeLimit(limit: RoleLimit | undefined, scope: string | undefined): boolean {
  if (limit?.scope === undefined) return true;
  const [form, given] = [limit.scope.split('/'), scope?.split('/') ?? []];
  return form.length === given.length && form.every((part, at) => part === given[at] || isParameter(part));
}

/** A project uses API keys if some role may be given to one. Otherwise no function accepts a key. */
export function allowsKeys(limits: readonly RoleLimit[] = []): boolean {
  return limits.some((limit) => limit.for?.includes('keys'));
}
