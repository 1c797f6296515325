import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { newEnforcer, newModelFromString, StringAdapter } from 'casbin';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { decide } from '../../shared/access/decide.ts';
import { Policy } from '../../shared/access/policy.ts';
import { principalWithRoles } from '../../shared/access/principal.ts';
import { requestFor } from '../../shared/access/role-changes.ts';
import { linkGroups } from '../support/directory.ts';
import { MODEL } from '../support/stock.ts';
import {
  FUNCTIONS,
  grant,
  revoke,
  revokeAll,
  rolePath,
  tenantProject,
  tenantWorld,
} from '../support/tenants.ts';

const SEED = 20_261_220;
const END = '2999-01-01T00:00:00.000Z';
const [ENG, OPS] = ['eng@corp.example', 'ops@corp.example'];
const { constantFrom, option, tuple } = fc;
const TENANTS = ['acme', 'acme-corp', 'Acme', 'acme/projects/web', 'export', '.*', ':client', 'é'].map(
  encodeURIComponent,
);
const ROLES = ['admin', 'manager', 'member', 'auditor', 'guest'];
const SCOPES = TENANTS.flatMap((name) =>
  ['', '/projects/web', '/expenses/1'].map((below) => `/clients/${name}${below}`),
);
const granted = (role, scope) => (scope ? `${role}@${scope}` : role);

let project;
beforeAll(async () => {
  project = await tenantProject();
});

/** Every call that the routes and names above make, with the scopes that the route has a parameter for. */
const CALLS = Object.entries(FUNCTIONS).flatMap(([name, [route]]) =>
  (route.includes(':client') ? TENANTS : ['']).map((client) => {
    const [method, pattern] = route.split(' ');
    const fill = (text) =>
      text.replace(/:(\w+)/g, (_, key) => ({ client, id: '1', project: 'web', year: '2030' })[key]);
    const scopes = [...pattern.matchAll(/:\w+/g)].map((found) =>
      fill(pattern.slice(0, found.index + found[0].length)),
    );
    return { name, method, path: fill(pattern), scopes };
  }),
);

/** Stock Casbin with its own domains, a scope being one. It is given no own rule, and no grant that has ended. */
async function oracleOf(grants, members) {
  const model = readFileSync(MODEL, 'utf8')
    .replace('r = sub, obj, act', 'r = sub, dom, obj, act')
    .replace('g = _, _', 'g = _, _\ng2 = _, _, _')
    .replace(
      'g(r.sub, p.sub)',
      `(${ROLES.map((role) => `g2(r.sub, "${role}", r.dom) && g("${role}", p.sub)`).join(' || ')})`,
    );
  const rules = readFileSync(join(project.root, 'policy/permissions.csv'), 'utf8').replace(/^.*, own$/gm, '');
  const enforcer = await newEnforcer(newModelFromString(model), new StringAdapter(rules));
  for (const { email, role, scope } of grants)
    await enforcer.addNamedGroupingPolicy('g2', email, role, scope ?? 'global');
  for (const [group, email] of members)
    for (const domain of ['global', ...SCOPES])
      await enforcer.addNamedGroupingPolicy('g2', email, `group:${group}`, domain);
  return (subjects, { method, path, scopes }) =>
    subjects.some((subject) =>
      ['global', ...scopes].some((domain) => enforcer.enforceSync(subject, domain, path, method)),
    );
}

test('with random tenants, nested scopes, look-alikes, domains, groups and expiries, decisions equal those of a stock enforcer', async () => {
  const world = await tenantWorld(project);
  const people = [['a@example.com'], ['b@corp.example', 'corp.example'], ['c@corp.example']];
  const directory = await linkGroups(world, { [ENG]: [], [OPS]: [] });
  const step = tuple(
    constantFrom('grant', 'grant', 'grant', 'expiring', 'expiring', 'revoke', 'expire', 'clear'),
    constantFrom('a@example.com', 'b@corp.example', '@corp.example', `group:${ENG}`, `group:${OPS}`),
    constantFrom(...ROLES),
    option(constantFrom(...SCOPES, ...SCOPES.filter((_, n) => n % 3 === 0)), { nil: undefined, freq: 25 }),
    fc.nat(),
  );
  let grants = [];
  const seen = { true: 0, false: 0 };
  for (const [index, [kind, email, role, scope, pick]] of fc
    .sample(step, { seed: SEED, numRuns: 96 })
    .entries()) {
    const victim = grants[pick % grants.length];
    const change = async (one) => expect((await world.change('admin', one)).status).toBe(200);
    if (kind === 'grant' || kind === 'expiring') {
      await change(grant(email, granted(role, scope), { expiresAt: kind === 'expiring' ? END : null }));
      grants = grants.filter(
        (one) => [one.email, one.role, one.scope].join() !== [email, role, scope].join(),
      );
      grants.push({ email, role, scope, expires: kind === 'expiring' });
    } else if (kind === 'expire') {
      await world.database.sql(
        'UPDATE rolegate_terms SET expires_at = now() WHERE expires_at > now() AND subject = $1',
        [email],
      );
      grants = grants.filter((one) => !(one.expires && one.email === email));
    } else if (kind === 'clear') {
      await change(revokeAll(email, scope));
      grants = grants.filter(
        (one) => !(one.email === email && `${one.scope}/`.startsWith(scope ? `${scope}/` : '')),
      );
    } else if (victim) {
      await change(revoke(victim.email, granted(victim.role, victim.scope)));
      grants = grants.filter((one) => one !== victim);
    }
    if (index % 8 < 7) continue;

    // Each of the six memberships is on or off. Those of the one group are also in the other, which holds it.
    const direct = [ENG, OPS].map((_, group) =>
      people.flatMap(([address], n) => ((pick >> (group * 3 + n)) & 1 ? address : [])),
    );
    directory.set({ [ENG]: direct[0], [OPS]: [...direct[1], ENG] });
    await directory.sync();
    const members = [...direct[0].map((one) => [ENG, one]), ...direct.flat().map((one) => [OPS, one])];
    const allows = await oracleOf(grants, members);
    for (const [address, hd] of people) {
      const token = world.google.sign(address, { hd });
      const expected = CALLS.map((call) => allows(hd ? [address, `@${hd}`] : [address], call));
      const checks = CALLS.map(({ method, path }) => ({ method, path }));
      const { body } = await world.call('access-check', undefined, 'POST /access/check', {
        token,
        json: { checks },
      });
      expect(body.results.map(({ allowed }) => allowed)).toEqual(expected);
      const statuses = await Promise.all(
        CALLS.map(({ name, method, path }) => world.status(name, undefined, `${method} ${path}`, { token })),
      );
      expect(statuses, `${address} at step ${index}`).toEqual(
        expected.map((allowed) => (allowed ? 200 : 403)),
      );
      for (const allowed of expected) seen[allowed]++;
    }
  }
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(200);
});

test("under a project's own matcher, another route's rule does not name a role", async () => {
  const model = readFileSync(MODEL, 'utf8').replace(/^m = (.*)/m, 'm = ($1) || r.sub == "admin"');
  const rules = [
    ['admin', '/users/:userid/:role', 'POST'],
    ['billing', '/clients/:client/billing', 'GET'],
  ].map(([role, path, method]) => ({ role, path, method }));
  const policy = await Policy.create({ model, rules, inheritance: [], routes: [rules[1]] });
  const may = (role) =>
    decide(
      principalWithRoles(policy, ['admin@/clients/acme']),
      requestFor({ action: 'grant', address: 'a@x.com', role: `${role}@/clients/acme` }),
    ).permit !== undefined;
  expect([may('admin'), may('billing')]).toEqual([true, false]);
});

test("whatever a tenant's admin and their appointees try, nothing changes outside, and no other role is given inside", async () => {
  const world = await tenantWorld(project);
  const people = ['ana', 'bo', 'cy', 'admin', '@corp.example'];
  const outsiders = [
    '',
    '/clients/acme-corp',
    '/clients/acme%2Fprojects%2Fweb',
    '/clients/Acme/projects/web',
  ];
  await world.change(
    'admin',
    grant('ana', 'admin@/clients/acme'),
    ...outsiders.flatMap((scope) => [
      grant('cy', granted('member', scope), { expiresAt: END }),
      grant('@corp.example', granted('auditor', scope)),
    ]),
  );
  const INSIDE = "role ~ '@/clients/acme(/|$)'";
  const outside = () =>
    Promise.all([
      world.database.sql(`SELECT * FROM rolegate_grants WHERE NOT ${INSIDE} ORDER BY 1, 2`),
      world.database.sql(`SELECT id FROM rolegate_changes WHERE NOT coalesce(${INSIDE}, false) ORDER BY 1`),
    ]);
  const before = await outside();

  const scope = fc.oneof(
    {
      weight: 3,
      arbitrary: constantFrom(
        '/clients/acme',
        '/clients/%61cme',
        '/clients/acme/projects/web',
        '/clients/acme/expenses/1',
      ),
    },
    {
      weight: 2,
      arbitrary: constantFrom(
        ...outsiders,
        '/',
        '/clients',
        '/clients/acme/..',
        '/clients/acme/%2e%2e/acme-corp',
        '/clients/acme/',
        '/clients/acme@/clients/x',
        '/clients/*',
        '/users/ana',
        'example.com',
      ),
    },
  );
  const change = tuple(
    constantFrom('grant', 'grant', 'grant', 'revoke', 'revoke-all'),
    constantFrom(...people),
    constantFrom(...ROLES, 'editor', 'any', 'admin,auditor', 'like:%', ''),
    scope,
    constantFrom(undefined, END, '2998-01-01T00:00:00Z'),
  ).map(([action, who, role, at, expiresAt]) =>
    action === 'revoke-all'
      ? revokeAll(who, at || undefined)
      : action === 'grant'
        ? grant(who, granted(role, at), { expiresAt })
        : revoke(who, granted(role, at)),
  );
  const attempts = tuple(
    constantFrom('ana', 'ana', 'ana', 'bo', 'cy'),
    fc.array(change, { minLength: 1, maxLength: 2 }),
    fc.boolean(),
  );
  const statuses = {};
  const given = new Set();
  for (const [who, changes, alone] of fc.sample(attempts, { seed: SEED, numRuns: 500 })) {
    const [{ action, email, role, expiresAt }] = changes;
    const { status } = await (alone && role
      ? world.call(
          `role-${action}`,
          who,
          `${action === 'grant' ? 'POST' : 'DELETE'} ${rolePath(email, role)}`,
          { json: { expiresAt } },
        )
      : world.change(who, ...changes));
    statuses[status] = (statuses[status] ?? 0) + 1;
    if (status !== 200) continue;
    expect(await outside(), JSON.stringify([who, changes])).toEqual(before);
    for (const row of await world.database.sql(`SELECT role FROM rolegate_grants WHERE ${INSIDE}`))
      given.add(row.role.split('@')[0]);
    await world.change('admin', grant('ana', 'admin@/clients/acme'));
  }
  // Her own role, what it inherits, and the one that a manager's rule names.
  expect([...given].sort()).toEqual(['admin', 'editor', 'guest', 'manager', 'member']);
  expect(Object.keys(statuses)).toEqual(['200', '400', '403']);
  expect(statuses[200]).toBeGreaterThan(50);
});
