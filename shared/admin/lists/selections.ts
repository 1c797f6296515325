// The sets of rows that a role and a scope select, each in the order of the index that has it.
import type { Policy } from '../../access/policy.ts';
import { fitsScopeLimit } from '../../access/role-limits.ts';
import { EVERYWHERE, joinRole, normalizeRole, parseScopeFilter } from '../../access/scope.ts';
import { badRequest } from '../../errors.ts';
import type { Query } from '../../storage/driver.ts';
import { type Conditions, scopeColumn } from './paging.ts';

export const DOMAIN = "split_part(subject, '@', 2)";
const BARE_ROLE = "split_part(role, '@', 1)";
/** The roles that get a plan of their own in one statement. */
const MAX_ROLE_SUBQUERIES = 40;

export interface SelectionFilter {
  readonly email?: string | undefined;
  readonly role?: string | undefined;
  /** Only grants to addresses that end in it, and to the domain itself. */
  readonly domain?: string | undefined;
  /** Only grants at or below it. With it, a bare role also finds the scoped grants of that role. */
  readonly scope?: string | undefined;
  /** With false, only those exactly at the scope. With `only`, just the others. */
  readonly below?: boolean | 'only' | undefined;
  /** Also the grants exactly at these scopes, with `/` for the global ones. */
  readonly above?: readonly string[] | undefined;
  /** With it, an exact scope is asked only for the roles that count there. Otherwise for all that are stored. */
  readonly policy?: Policy;
}

export interface Selection {
  readonly condition: string;
  readonly order: string;
  /** SQL for an array. The condition then holds for each of its values in turn, as `asked`. */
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
  // The planner takes an unnamed role for a small one, and would sort all its holders. The widest are likeliest to be large.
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

/** Every bare role that a grant has, in the policy or not. It steps along the index from one to the next. */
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
