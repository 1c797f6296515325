import { isParameter } from './route.ts';

/** A line of `policy/roles.csv`. It is about the role as it is granted, and not as it is inherited. */
export interface RoleLimit {
  readonly role: string;
  /** The form of the only scopes at which it counts, such as `/workspaces/:workspace`. */
  readonly scope?: string;
  readonly longestMs?: number;
  /** Each scope keeps one lasting holder. */
  readonly keep?: true;
  readonly description?: string;
}

export type RoleLimits = ReadonlyMap<string, RoleLimit>;

/** Whether a grant there is within the role's limit. An undefined scope is the global one. */
export function fitsScopeLimit(limit: RoleLimit | undefined, scope: string | undefined): boolean {
  if (limit?.scope === undefined) return true;
  const [form, given] = [limit.scope.split('/'), scope?.split('/') ?? []];
  return form.length === given.length && form.every((part, at) => part === given[at] || isParameter(part));
}
