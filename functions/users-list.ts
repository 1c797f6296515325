import { mayRead } from '../shared/access/decide.ts';
import type { Principal } from '../shared/access/principal.ts';
import { EVERYWHERE, parseScopeFilter } from '../shared/access/scope.ts';
import { forbidden } from '../shared/access/verdict.ts';
import type { Exchange, ListQuery } from '../shared/admin/input/accepting.ts';
import { parseQueryTime } from '../shared/admin/input/terms.ts';
import { type Grant, listGrants } from '../shared/admin/lists/grants.ts';
import { type LinkedGroup, listGroups, listMembers } from '../shared/admin/lists/groups.ts';
import { listLinks, type OpenLink } from '../shared/admin/lists/links.ts';
import { searchQuery } from '../shared/admin/lists/searching.ts';
import { parseAbove, parseBelow } from '../shared/admin/lists/selections.ts';
import { serveList } from '../shared/admin/lists/serve.ts';
import { listTenants, type Tenant } from '../shared/admin/lists/tenants.ts';
import { declareEndpoint, type Endpoint } from '../shared/http/admission/wrapper.ts';

const FILTERS = [
  'email',
  'role',
  'prefix',
  'contains',
  'scope',
  'below',
  'above',
  'domain',
  'expiresBefore',
  'keysMadeBy',
] as const;

const endpoint = declareEndpoint('GET /users', (context, { services: { database }, principal }) => {
  const asked = context.query;
  const query = asked.get('contains') ? searchQuery(database) : database.query;
  const [membersOf, groups, tenants] = [
    asked.get('membersOf'),
    asked.get('groups') === 'true',
    asked.get('tenants') === 'true',
  ];
  if ((membersOf || groups || tenants) && !mayRead(principal, '/users', EVERYWHERE))
    throw forbidden('To list tenants, groups or their members, you need the global right to list grants.');
  if (membersOf) return serveList(context, ['membersOf'], (_, page) => listMembers(query, membersOf, page));
  if (groups)
    return serveList(context, ['groups', 'email'], ({ email }, page) => listGroups(query, email, page));
  if (tenants)
    return serveList(context, ['tenants', 'contains'], ({ contains }, page) =>
      listTenants(query, principal.policy, contains, page),
    );

  if (asked.get('links') === 'true')
    return serveList(context, ['links', 'scope'], ({ scope }, page) => listLinks(query, { scope }, page));

  return serveList(context, FILTERS, ({ below, above, expiresBefore, ...filter }, page) =>
    listGrants(
      query,
      {
        ...filter,
        below: parseBelow(below),
        above: parseAbove(above) ? listableAbove(principal, filter.scope) : [],
        expiresBefore: parseQueryTime(expiresBefore, 'expiresBefore'),
      },
      page,
    ),
  );
});

/** One of these names in the query asks for another list than that of grants. */
type OtherLists = { membersOf: string; groups: true; tenants: true; links: true };
type Asking<List extends keyof OtherLists> = Pick<OtherLists, List> & {
  [Other in Exclude<keyof OtherLists, List>]?: never;
};
type GrantFilters = Asking<never> & {
  /** The only text that it takes is `only`. The client's inference would widen that literal. */
  below?: boolean | string | undefined;
  above?: boolean | undefined;
  expiresBefore?: string | Date | undefined;
};

export default endpoint as Endpoint<
  | Exchange<{ query: ListQuery<(typeof FILTERS)[number], GrantFilters> }, Grant[]>
  | Exchange<{ query: ListQuery<never, Asking<'membersOf'>> }, { email: string }[]>
  | Exchange<{ query: ListQuery<'email', Asking<'groups'>> }, LinkedGroup[]>
  | Exchange<{ query: ListQuery<'contains', Asking<'tenants'>> }, Tenant[]>
  | Exchange<{ query: ListQuery<'scope', Asking<'links'>> }, OpenLink[]>
>;

function listableAbove(principal: Principal, asked = EVERYWHERE): string[] {
  const scope = parseScopeFilter(asked);
  return [EVERYWHERE, ...principal.policy.routes.scopesOver(scope)].filter(
    (one) => one !== scope && mayRead(principal, '/users', one),
  );
}
