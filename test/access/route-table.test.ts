import { expect, test } from 'vitest';
import { RouteTable } from '../../shared/access/route-table.ts';

const tableOf = (unprotected) =>
  new RouteTable([
    { method: 'GET', path: '/clients/:client/:list/:id', hasOwner: false },
    { method: 'POST', path: '/hooks/:name', hasOwner: false, unprotected },
    { method: 'GET', path: '/clients/public/logos/:id', hasOwner: false, unprotected },
  ]);

test('a scope fits no unprotected route, since no grant would count there', () => {
  expect([
    tableOf(true).acceptsScope('/hooks/billing'),
    tableOf(undefined).acceptsScope('/hooks/billing'),
  ]).toEqual([false, true]);
});

test("nor does such a route narrow what a tenant's admin may manage", () => {
  const scope = '/clients/public/logos/7';
  expect(tableOf(true).scopesOver(scope)).toEqual(['/clients/public', '/clients/public/logos', scope]);
  expect(tableOf(undefined).scopesOver(scope)).toEqual([scope]);
});
