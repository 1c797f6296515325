import type { VNode } from 'preact';
import type { RouteAccess } from '../../../../shared/access/matrix.ts';
import type { Inheritance, Rule } from '../../../../shared/access/rules.ts';
import type { MergedRules } from '../../../../shared/access/stored-rules.ts';
import { type Api, inBatches } from '../api.ts';
import { useLoad } from '../hooks.ts';
import { type Column, Table } from '../paged-table.tsx';
import { Card, Loaded, Role, Route } from '../widgets.tsx';
import type { ViewProps } from './props.ts';

interface PolicyAnswer extends Pick<MergedRules, 'ignored' | 'warnings'> {
  readonly roles: string[];
  readonly rules: Rule[];
  readonly inheritance: Inheritance[];
  readonly revision: number;
  readonly leaseMs: number;
  readonly access: RouteAccess[];
}

const RULE_COLUMNS: Column<Rule>[] = [
  ['Role', ({ role }) => <Role name={role} />],
  [
    'May call',
    ({ method, path, own }) => (
      <>
        <Route method={method} path={path} /> {own && <span class="pill inherited">Own only</span>}
      </>
    ),
  ],
  ['From', ({ source }) => (source === 'file' ? 'permissions.csv' : 'the database')],
];

export function Matrix({ api, version }: ViewProps): VNode {
  const load = useLoad(() => loadPolicy(api), [api, version]);
  return (
    <Loaded load={load}>
      {(policy) => (
        <>
          {policy.ignored.map(({ id, why }) => (
            <p key={id} class="notice warn">
              Row {id} of the casbin table is ignored: {why}.
            </p>
          ))}
          {policy.warnings.map(({ id, why }) => (
            <p key={id} class="notice warn">
              Row {id} of the casbin table may not do what it seems to: {why}.
            </p>
          ))}
          <Card
            title="Who may call what"
            hint={`Revision ${policy.revision}. A change is in force within ${policy.leaseMs / 1000}\u00a0s.`}
          >
            <Grid policy={policy} unprotected={api.endpoints.filter((one) => one.unprotected).map(routeOf)} />
          </Card>
          <Card title="Rules" hint="A rule for owners, or for one value of a parameter, shows only here.">
            <p>{policy.inheritance.map(({ role, inherits }) => `${role} inherits ${inherits}.`).join(' ')}</p>
            <details>
              <summary>Show all {policy.rules.length} rules</summary>
              <Table items={policy.rules} columns={RULE_COLUMNS} keyOf={(rule) => JSON.stringify(rule)} />
            </details>
          </Card>
        </>
      )}
    </Loaded>
  );
}

async function loadPolicy(api: Api): Promise<PolicyAnswer> {
  const routes = api.endpoints.map((one) => ['route', routeOf(one)]);
  const answers = await inBatches(routes, (query) => api.json<PolicyAnswer>('policy-get', { query }));
  return { ...(answers[0] as PolicyAnswer), access: answers.flatMap(({ access }) => access) };
}

function routeOf({ method, path }: Api['endpoints'][number]): string {
  return `${method} ${path}`;
}

function Grid({
  policy: { roles, access },
  unprotected,
}: {
  policy: PolicyAnswer;
  unprotected: string[];
}): VNode {
  const reach = new Map(
    roles.map((role) => [
      role,
      access.filter((route) => route.roles.some((one) => one.role === role)).length,
    ]),
  );
  const weakestFirst = roles.toSorted((a, b) => (reach.get(a) ?? 0) - (reach.get(b) ?? 0));
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a region that scrolls has to be reachable by keyboard
    <section class="scroll" tabIndex={0} aria-label="Roles and routes">
      <table class="matrix">
        <thead>
          <tr>
            <th scope="col">Route</th>
            <th scope="col">Anyone</th>
            {weakestFirst.map((role) => (
              <th key={role} scope="col">
                <Role name={role} />
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {access.map(({ route, roles: allowed, anyone }) => (
            <tr key={route}>
              <th scope="row">
                <Route method={route.replace(/ .*/, '')} path={route.replace(/.* /, '')} />{' '}
                {unprotected.includes(route) && <span class="pill inherited">Unprotected</span>}
              </th>
              <Cell subject="any" through={anyone ? 'any' : undefined} />
              {weakestFirst.map((role) => (
                <Cell key={role} subject={role} through={allowed.find((one) => one.role === role)?.through} />
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

function Cell({ subject, through }: { subject: string; through: string | undefined }): VNode {
  if (through === undefined)
    return (
      <td class="muted">
        <span aria-hidden="true">–</span>
        <span class="unseen">No</span>
      </td>
    );
  if (through === subject)
    return (
      <td>
        <span class="pill good">Direct</span>
      </td>
    );
  return (
    <td>
      <span class="pill inherited">{through === 'any' ? 'As anyone' : `From ${through}`}</span>
    </td>
  );
}
