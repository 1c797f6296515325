// The roles that a row of a file gives, each with its scope.

import { BLOCK } from '../../shared/access/block.ts';
import type { Policy } from '../../shared/access/policy.ts';
import type { RoleLimits } from '../../shared/access/role-limits.ts';
import type { RouteTable } from '../../shared/access/route-table.ts';
import { EVERYWHERE, joinRole, parseGrantedRole, parseScope, splitRole } from '../../shared/access/scope.ts';
import { OPERATOR } from '../../shared/admin/changes/actor.ts';
import {
  expiryWithin,
  requireGranteeLimit,
  requireRoutedScope,
  requireScopeLimit,
} from '../../shared/admin/changes/grantable.ts';
import { unknownRole } from '../../shared/admin/changes/unknown-role.ts';
import { ROLE_SEPARATOR } from '../../shared/admin/lists/cells.ts';
import { quote } from '../../shared/errors.ts';

/** Finds a policy's roles in any letter case, unless two of them differ only in that. */
export class RoleNames {
  /** What the policy's paths have one of, such as `store` for `/stores/:id`. */
  readonly things: ReadonlySet<string>;
  readonly #exact: Set<string>;
  readonly #loose = new Map<string, string | undefined>();
  readonly #limits: RoleLimits;
  /** One moment for the whole file, so that two rows of one grant agree. */
  readonly #now = Date.now();

  constructor({ roles, limits, rules }: Pick<Policy, 'roles' | 'limits' | 'rules'>) {
    const plurals = rules.flatMap(({ path }) => path.toLowerCase().match(/\w+(?=\/:)/g) ?? []);
    this.things = new Set(plurals.flatMap((word) => [word, word.replace(/s$/, ''), word.replace(/es$/, '')]));
    this.#limits = limits;
    this.#exact = new Set(roles);
    for (const role of roles) {
      const lower = role.toLowerCase();
      this.#loose.set(lower, this.#loose.has(lower) ? undefined : role);
    }
  }

  /** Whether a cell starts with a role, scoped or not, or is a block. */
  readonly isRole = (text: string): boolean => {
    const [first = ''] = text.split(ROLE_SEPARATOR, 1);
    return text === BLOCK || this.#find(first.replace(/@\/.*/s, '').trim().normalize('NFC')) !== undefined;
  };

  /** Several in one cell, unless it is one role's name or an apostrophe marks it as that. */
  split(cell: string): string[] {
    if (!ROLE_SEPARATOR.test(cell) || (this.#exact.has(splitRole(cell).role) && !cell.includes('@')))
      return cell ? [cell] : [];
    if (cell.startsWith("'")) return [cell.slice(1)];
    const roles = [...new Set(cell.split(ROLE_SEPARATOR).map((role) => role.trim()))].filter(Boolean);
    if (new Set(roles.map((role) => role.includes('@'))).size > 1)
      throw new Error(`In ${quote(cell)} it is not clear which roles the scope is for. Give each a row.`);
    return roles;
  }

  /** As it is stored. `within` is the scope from a cell of its own. */
  granted(text: string, within: string | undefined, routes: RouteTable | undefined): string {
    if (text === BLOCK) {
      if (within === undefined) return text;
      throw new Error('A block holds everywhere, and cannot have a scope.');
    }
    const { role: written, scope = within } = parseGrantedRole(text);
    if (within !== undefined && scope !== within)
      throw new Error(`The row has two scopes, ${scope} and ${within}.`);
    const role = this.#find(written);
    if (role === undefined) throw unknownRole(written, [...this.#exact]);
    requireScopeLimit(this.#limits.get(role), scope);
    if (scope === undefined) return role;
    if (!routes) throw new Error('The routes are needed to check a scope.');
    requireRoutedScope(routes, scope);
    return joinRole(parseGrantedRole(joinRole({ role, scope })));
  }

  /** Throws unless policy/roles.csv lets the role go to this subject. */
  requireGrantee(granted: string, subject: string): void {
    requireGranteeLimit(this.#limits.get(splitRole(granted).role), subject, OPERATOR);
  }

  /** The expiry that a granted role gets, where the row has this one. */
  expiryOf(granted: string, asked: Date | null): Date | null {
    return expiryWithin(this.#limits.get(splitRole(granted).role), asked, this.#now);
  }

  #find(text: string): string | undefined {
    return this.#exact.has(text) ? text : this.#loose.get(text.toLowerCase());
  }
}

export function parseScopePrefix(text: string): string {
  return text === EVERYWHERE ? '' : parseScope(text.replace(/(?<=.)\/$/, ''));
}

/** A cell's path. With a prefix, one below that, or a tenant's name, which is one segment whatever it holds. */
export function scopeIn(cell: string, scopePrefix: string | undefined): string {
  if (scopePrefix === undefined) return parseScope(cell.replace(/^@/, ''));
  if (cell.includes('*'))
    throw new Error(`${quote(cell)} is a pattern, and a scope is never one. Give each tenant a row.`);
  const prefix = parseScopePrefix(scopePrefix);
  const scope = parseScope(cell.startsWith('/') ? cell : `${prefix}/${encodeURIComponent(cell)}`);
  if (scope.startsWith(`${prefix}/`)) return scope;
  throw new Error(`${quote(cell)} is not below --scope-prefix ${prefix}.`);
}
