// A large grant set is stored in another form than a small one, and must give the same answers.
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { grantSetOf, isLarge } from '../../shared/access/grant-set.ts';
import { Policy } from '../../shared/access/policy.ts';
import {
  allGrants,
  allRoles,
  grantsAt,
  memoizedByGrants,
  principalOf,
  rolesOf,
} from '../../shared/access/principal.ts';
import { MODEL } from '../support/stock.ts';

const file = {
  model: readFileSync(MODEL, 'utf8'),
  rules: [],
  inheritance: [],
  routes: [{ method: 'GET', path: '/orgs/:org/docs/:doc', hasOwner: false }],
};
const policy = await Policy.create(file, []);
const ADDRESS = 'ana@example.com';
/** These grants have expired, and so only make a set large. */
const FILLER = Array.from({ length: 300 }, (_, n) => [`filler@/orgs/f${n}`, 1]);
const principalWith = (grantSets, now = 50, under = policy) =>
  principalOf({ policy: under, revision: 0, leaseMs: 0 }, { person: { address: ADDRESS }, grantSets }, now);

test('a packed set answers as an unpacked one does', () => {
  const SCOPES = [
    '',
    '/orgs',
    '/orgs/a',
    '/orgs/A',
    '/orgs/ab',
    '/orgs/a/docs/1',
    '/orgs/é',
    '/orgs/z',
    '/x/y',
  ];
  const row = fc.tuple(
    fc
      .tuple(fc.constantFrom('owner', 'member', 'guest', ''), fc.option(fc.constantFrom(...SCOPES)))
      .map(([role, scope]) => (scope === null ? role : `${role}@${scope}`)),
    fc.constantFrom(null, 0, 50, 51, 4e12),
  );
  const answersOf = (grantSet) => {
    const principal = principalWith([grantSet]);
    expect(allRoles(principal)).toEqual(rolesOf(allGrants(principal)));
    return [allGrants(principal), ...SCOPES.map((scope) => grantsAt(principal, [scope]))];
  };
  fc.assert(
    fc.property(fc.array(row, { maxLength: 20 }), (rows) => {
      const [small, large] = [grantSetOf(ADDRESS, rows), grantSetOf(ADDRESS, [...rows, ...FILLER])];
      expect([isLarge(small), isLarge(large)]).toEqual([false, true]);
      expect(large.scoped.size).toBe(small.scoped.size + FILLER.length);
      expect(answersOf(large)).toEqual(answersOf(small));
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('a memoized result lasts only while the same grants are in force under the same policy', async () => {
  let runs = 0;
  const countRuns = memoizedByGrants(() => ++runs);
  const large = grantSetOf(ADDRESS, [...FILLER, ['owner@/orgs/a', 100], ['@blocked', 199]]);
  const domain = grantSetOf('@example.com', []);
  const principals = [
    principalWith([large], 50),
    principalWith([large], 99),
    principalWith([large], 100),
    principalWith([large], 200),
    principalWith([large], 60),
    principalWith([large, domain], 60),
    principalWith([large, domain], 60, await Policy.create(file, [])),
  ];
  expect(principals.map(countRuns)).toEqual([1, 1, 2, 3, 4, 5, 6]);
});
