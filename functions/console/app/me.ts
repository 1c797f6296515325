// What the signed-in person may call and manage. The server works it out, and judges each call anew.
import { BLOCK } from '../../../shared/access/block.ts';
import type { Reach, Rights } from '../../../shared/access/reach.ts';
import { fitsScopeLimit, type RoleLimit } from '../../../shared/access/role-limits.ts';
import { splitRole } from '../../../shared/access/scope.ts';
import type { Survey } from '../../../shared/admin/survey.ts';
import { type Api, inBatches, routeOf } from './api.ts';

export interface Access extends Omit<Survey, 'routes'> {
  /** By function. Empty for one that is closed. */
  readonly reach: ReadonlyMap<string, readonly Reach[]>;
}

export interface Me extends Access {
  readonly email: string;
  readonly roles: readonly string[];
  readonly effectiveRoles: readonly string[];
  readonly scopedRoles: readonly {
    readonly role: string;
    readonly scope: string;
    readonly expiresAt: string | null;
  }[];
  /** Of the global roles. */
  readonly expiries?: Readonly<Record<string, string>>;
  readonly groups?: Readonly<Record<string, readonly string[]>>;
  /** Whether any is linked, as far as they may know. */
  readonly hasGroups: boolean;
}

export async function loadMe(api: Api): Promise<Me> {
  const [info, access] = await Promise.all([api.json<Omit<Me, keyof Access>>('users-info'), loadAccess(api)]);
  const linked = listsAll(access)
    ? await api.page('users-list', { groups: 'true', limit: '1' }).catch(() => undefined)
    : undefined;
  return { ...info, ...access, hasGroups: Boolean(linked?.items.length) };
}

/** One's own, or that of someone with these granted roles. */
export async function loadAccess(api: Api, roles?: readonly string[]): Promise<Access> {
  const answers = await inBatches(api.endpoints.map(routeOf), (routes) =>
    api.post<Survey>('access-check', { routes, roles }),
  );
  const routes = answers.flatMap((answer) => answer.routes);
  const { rights, limits = [], more, pinsAccounts, usesKeys, usesLinks } = answers[0] as Survey;
  return {
    rights,
    limits,
    more,
    pinsAccounts,
    usesKeys,
    usesLinks,
    reach: new Map(api.endpoints.map(({ name }, index) => [name, routes[index]?.reach ?? []])),
  };
}

export function mayCall({ reach }: Access, name: string): boolean {
  return (reach.get(name)?.length ?? 0) > 0;
}

/** Those from the scope and from above it. An empty scope is the global one. */
export function rightsAt({ rights }: Access, scope: string): Rights[] {
  return rights.filter((one) => one.scope === '/' || `${scope}/`.startsWith(`${one.scope}/`));
}

export function rolesAt(access: Access, scope: string, right: 'grant' | 'revoke'): string[] {
  return [...new Set(rightsAt(access, scope).flatMap((one) => one[right]))].sort();
}

/** Where they have a right. Undefined where that is everywhere. */
export function scopesWith({ rights }: Access, has: (one: Rights) => boolean): string[] | undefined {
  const scopes = rights.filter(has).map(({ scope }) => scope);
  return scopes.includes('/') ? undefined : scopes;
}

export function limitOf({ limits }: Access, role: string): RoleLimit | undefined {
  return limits.find((limit) => limit.role === role);
}

/** The roles that they may give there, and that are given at such a scope and to such a grantee. */
export function grantableAt(access: Access, scope: string, to: 'keys' | 'others' = 'others'): string[] {
  return rolesAt(access, scope, 'grant').filter((role) => {
    const limit = limitOf(access, role);
    const fitsGrantee = limit?.for?.some((kind) => (kind === 'keys') === (to === 'keys')) ?? to === 'others';
    return fitsGrantee && fitsScopeLimit(limit, scope === '/' ? undefined : scope);
  });
}

export function mayChange(access: Access, right: 'grant' | 'revoke', granted: string): boolean {
  const { role, scope = '' } = splitRole(granted);
  // Whoever may revoke any role may also revoke one that has left the policy.
  const mayAny = right === 'revoke' && access.rights[0]?.block === true;
  return granted !== BLOCK && (mayAny || rolesAt(access, scope, right).includes(role));
}

export function listsAll({ rights }: Access): boolean {
  return rights[0]?.list === true;
}

export function managesPeople({ list, grant, revoke }: Rights): boolean {
  return list || grant.length + revoke.length > 0;
}

/** The scope whose people they see first. */
export function homeOf(access: Access): string {
  return (access.rights.find(({ list }) => list) ?? access.rights.find(managesPeople))?.scope ?? '/';
}
