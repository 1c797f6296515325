// Lists the tenants, for a global admin's view in the console. Rolegate has no table of tenants: a tenant is a
// top-level scope, as the project's routes define it, at or below which someone has a grant.
import type { Policy } from '../../access/policy.ts';
import { isParameter } from '../../access/route.ts';
import { widest } from '../../access/scope.ts';
import { printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { Conditions, type Page, type PageRequest, parseKey, scopeColumn, toPage } from './paging.ts';
import { containsText } from './searching.ts';

/** Counting stops here, so that one huge tenant does not slow the list. */
const MAX_COUNTED_GRANTEES = 1000;
/** An API key is no member of its tenant, and does not help to recognize it. */
const IS_NO_KEY = `NOT starts_with(subject, '${printSubject('key', '')}')`;

/** A tenant is one of the widest scopes in which anyone has a grant. */
export interface Tenant {
  readonly scope: string;
  /** This counts the addresses, domains and groups with a grant at or below the scope, up to the limit. */
  readonly grantees: number;
  /** This is true where the tenant has more grantees than were counted. */
  readonly hasMore: boolean;
  /**
   * This is a holder of a role that `roles.csv` marks with `keep`, such as an owner. It helps an admin to recognize the
   * tenant.
   */
  readonly keeper: string | null;
}

/** With `contains`, the list has only the tenants where the scope or a grantee's address contains that text. */
export async function listTenants(
  query: Query,
  policy: Policy,
  contains: string | undefined,
  page: PageRequest,
): Promise<Page<Tenant>> {
  const forms = widest(policy.routes.scopeForms().map((form) => form.replace(/\/:\w+/g, '/:')));
  if (forms.length === 0) return { items: [], next: undefined };
  const where = new Conditions();
  const after = where.bind(page.after === undefined ? '' : parseKey(page.after, /^[^\0]+$/)[0]);
  const keptRoles = where.bind([...policy.limits.values()].flatMap(({ role, keep }) => (keep ? role : [])));
  const selects = forms.map((form) => {
    const column = scopeColumn(form);
    const pattern = form
      .split('/')
      .map((part) => (isParameter(part) ? '[^/]+' : part.replace(/\W/g, '\\$&')));
    const isFound =
      contains === undefined
        ? 'true'
        : containsText([`lower(${column})`, 'subject', 'email'], contains, where);
    return `SELECT scope, (SELECT count(*) FROM (
        SELECT DISTINCT ON (${column}, subject) subject FROM rolegate_grants WHERE ${column} = ANY (ARRAY[scope]) AND ${IS_NO_KEY}
        ORDER BY ${column}, subject LIMIT ${MAX_COUNTED_GRANTEES + 1}) counted)::integer AS grantees
      FROM (SELECT DISTINCT ON (${column}) ${column} AS scope FROM rolegate_grants
        WHERE ${column} > ${after} AND ${column} ~ ${where.bind(`^${pattern.join('/')}$`)} AND ${isFound}
        ORDER BY ${column} LIMIT ${page.limit + 1}) found`;
  });
  const rows = await query<Tenant>(
    `SELECT *, (SELECT email FROM unnest(${keptRoles}::text[]) bare, LATERAL (
         SELECT email FROM rolegate_grants WHERE role = ANY (ARRAY[bare || '@' || scope]) AND ${IS_NO_KEY}
         ORDER BY role, subject LIMIT 1) holder LIMIT 1) AS keeper
     FROM (${selects.join(' UNION ALL ')}) tenants WHERE rolegate_require_whole() ORDER BY scope LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    ({ scope }) => [scope],
    (row) => ({
      ...row,
      grantees: Math.min(row.grantees, MAX_COUNTED_GRANTEES),
      hasMore: row.grantees > MAX_COUNTED_GRANTEES,
    }),
  );
}
