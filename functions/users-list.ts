import { mayRead } from '../shared/access/decide.ts';
import type { Principal } from '../shared/access/principal.ts';
import { EVERYWHERE, parseScopeFilter } from '../shared/access/scope.ts';
import { forbidden } from '../shared/access/verdict.ts';
import { parseQueryTime } from '../shared/admin/input/terms.ts';
import { listGrants } from '../shared/admin/lists/grants.ts';
import { listGroups, listMembers } from '../shared/admin/lists/groups.ts';
import { searchQuery } from '../shared/admin/lists/searching.ts';
import { parseAbove, parseBelow } from '../shared/admin/lists/selections.ts';
import { serveList } from '../shared/admin/lists/serve.ts';
import { listTenants } from '../shared/admin/lists/tenants.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';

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
] as const;

export default declareEndpoint('GET /users', (context, { services: { database }, principal }) => {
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

function listableAbove(principal: Principal, asked = EVERYWHERE): string[] {
  const scope = parseScopeFilter(asked);
  return [EVERYWHERE, ...principal.policy.routes.scopesOver(scope)].filter(
    (one) => one !== scope && mayRead(principal, '/users', one),
  );
}
