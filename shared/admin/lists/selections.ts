// Turns a grant list's filters by role and scope into selections. A selection is a set of rows that one index can
// deliver in the list's order. `grants.ts` reads a page from each selection and merges the pages, which avoids sorting
// a large tenant's or role's grants.
import type { Policy } from '../../access/policy.ts';
import { fitsScopeLimit } from '../../access/role-limits.ts';
import { EVERYWHERE, joinRole, normalizeRole, parseScopeFilter } from '../../access/scope.ts';
import { badRequest } from '../../errors.ts';
import type { Query } from '../../storage/driver.ts';
import { type Conditions, scopeColumn } from './paging.ts';

export const DOMAIN = "split_part(subject, '@', 2)";
/** A bare role is a granted role without its scope: `editor` for `editor@/docs/7`. */
const BARE_ROLE = "split_part(role, '@', 1)";
/**
 * At most this many roles get a subquery each, which bounds the statement's planning time. The rest share one subquery.
 */
const MAX_ROLE_SUBQUERIES = 40;

export interface SelectionFilter {
  readonly email?: string | undefined;
  readonly role?: string | undefined;
  /** The list has only grants to addresses at this domain, and to the domain itself. */
  readonly domain?: string | undefined;
  /**
   * The list has only grants at or below this scope. With a scope, a bare `role` also finds that role's scoped grants.
   */
  readonly scope?: string | undefined;
  /** `false` lists only the grants exactly at the scope, and `only` lists only the grants below the scope. */
  readonly below?: boolean | 'only' | undefined;
  /** The list also has the grants exactly at these wider scopes. `/` stands for global grants. */
  readonly above?: readonly string[] | undefined;
  /**
   * With a policy, an exact scope is searched only for the roles that count there. Without one, it is searched for
   * every stored role.
   */
  readonly policy?: Policy;
}

export interface Selection {
  readonly condition: string;
  readonly order: string;
  /** This is SQL for an array. The condition then runs once for each value, which it refers to as `asked`. */
  readonly askedValues?: string;
}

export function parseBelow(text = 'true'): boolean | 'only' {
  if (!['true', 'false', 'only'].includes(text))
    throw badRequest('invalid_query', '"below" must be true, false or only.');
  return text === 'only' ? text : text === 'true';
}

export function parseAbove(text = 'false'): boolean {
  if (!['true', 'false'].includes(text)) throw badRequest('invalid_query', '"above" must be true or false.');
  return text === 'true';
}

export async function selectionsOf(
  query: Query,
  filter: SelectionFilter,
  where: Conditions,
): Promise<Selection[]> {
  const { email, role, below = true, above = [] } = filter;
  const scope = parseScopeFilter(filter.scope ?? EVERYWHERE);
  if (below === true && above.length === 0) return atAndBelow(filter, where);

  const asked = role === undefined ? undefined : normalizeRole(role);
  const roles =
    asked === undefined
      ? (filter.policy?.roles ?? (await storedRoles(query)))
      : [asked.replace(/(?<=.)@.*/s, '')];
  const isAsked = (granted: string): boolean => !asked?.includes('@') || granted === asked;
  const exact = [...(below === false ? [scope] : []), ...above]
    .flatMap((exactScope) =>
      roles.map((bare) => ({ role: bare, scope: exactScope === EVERYWHERE ? undefined : exactScope })),
    )
    .filter((granted) => fitsScopeLimit(filter.policy?.limits.get(granted.role), granted.scope))
    .map(joinRole)
    .filter(isAsked);
  const forEachValue = (column: string, values: readonly string[], extraCondition = ''): Selection => ({
    askedValues: `${where.bind(values)}::text[]`,
    condition: `${column} = ANY (ARRAY[asked])${extraCondition}`,
    order: email === undefined ? `${column}, subject, role` : 'subject, role',
  });
  // The planner assumes that a role from an array has few holders, and would sort them all. So the roles at the widest
  // scopes, which are likeliest to have many holders, get the separate subqueries.
  const widestFirst = exact.toSorted((a, b) => a.split('/').length - b.split('/').length);
  const selections = [
    ...widestFirst.slice(0, MAX_ROLE_SUBQUERIES).map((granted) => ({
      condition: where.indexedEquals('role', granted),
      order: email === undefined ? 'role, subject' : 'subject, role',
    })),
    forEachValue('role', widestFirst.slice(MAX_ROLE_SUBQUERIES)),
  ];
  if (below === false) return selections;
  if (below === true) return [...selections, ...atAndBelow(filter, where)];
  if (scope === EVERYWHERE && !asked?.includes('@'))
    return [...selections, forEachValue(BARE_ROLE, roles, " AND strpos(role, '@/') > 0")];
  const isLower = `strpos(role, '@/') > 0 AND substr(role, strpos(role, '@') + 1) <> ${where.bind(scope)}`;
  return [
    ...selections,
    ...atAndBelow(filter, where).map((selection) => ({
      ...selection,
      condition: `${selection.condition} AND ${isLower}`,
    })),
  ];
}

/**
 * Returns every bare role that some grant has, whether or not the policy knows it. The query skips along the index from
 * role to role, so it does not read every grant.
 */
async function storedRoles(query: Query): Promise<string[]> {
  const rows = await query<{ bare: string }>(
    `WITH RECURSIVE firsts (role) AS (
       SELECT '' COLLATE "C" UNION ALL
       SELECT (SELECT g.role FROM rolegate_grant_rows g WHERE g.subject IS NOT NULL AND g.role > CASE WHEN strpos(f.role, '@') > 0
         THEN greatest(f.role, split_part(f.role, '@', 1) || '@' || chr(127)) ELSE f.role END ORDER BY g.role LIMIT 1)
       FROM firsts f WHERE f.role IS NOT NULL)
     SELECT DISTINCT ${BARE_ROLE} AS bare FROM firsts WHERE ${BARE_ROLE} <> ''`,
  );
  return rows.map(({ bare }) => bare);
}

/** Returns the selections for a scope with everything below it, or for all grants where the filter has no scope. */
function atAndBelow({ email, role, domain, scope: given }: SelectionFilter, where: Conditions): Selection[] {
  const scope = given === undefined ? undefined : parseScopeFilter(given);
  const isBare = scope !== undefined && role !== undefined && !role.includes('@');
  const isRole = (): string =>
    role === undefined
      ? 'true'
      : isBare
        ? `${BARE_ROLE} = ${where.bind(role)}`
        : `role = ${where.bind(normalizeRole(role))}`;
  const exact = (granted: string): Selection => ({
    condition: where.indexedEquals('role', normalizeRole(granted)),
    order: email === undefined ? 'role, subject' : 'subject, role',
  });
  if (scope !== undefined && scope !== EVERYWHERE) {
    const within = where.indexedEquals(scopeColumn(scope), scope);
    const { condition, order } =
      role === undefined || isBare
        ? { condition: isRole(), order: `${scopeColumn(scope)}, subject, role` }
        : exact(role);
    return [{ condition: `${within} AND ${condition}`, order }];
  }
  if (domain !== undefined && email === undefined)
    return [{ condition: isRole(), order: `${DOMAIN}, subject, role` }];
  if (role === undefined) return [{ condition: 'true', order: 'subject, role' }];
  if (!isBare) return [exact(role)];
  const condition = `${where.indexedEquals(BARE_ROLE, role)} AND strpos(role, '@/') > 0`;
  return [exact(role), { condition, order: `${BARE_ROLE}, subject, role` }];
}
