import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { BLOCK } from '../../../../shared/access/block.ts';
import type { Api, Row, Values } from '../api.ts';
import { Outcome, useChanging } from '../changes.tsx';
import { downloadGrants } from '../download.ts';
import { causedBy, failureOf } from '../failure.ts';
import { Field } from '../fields.tsx';
import { useLoad } from '../hooks.ts';
import { mayCall, rolesAt } from '../me.ts';
import { usePages } from '../paged-table.tsx';
import { filterOf } from '../place.ts';
import { Where } from '../scopes.tsx';
import { counted, PersonLink } from '../widgets.tsx';
import { expiryOf } from './expiry.tsx';
import { GrantTable } from './grant-table.tsx';
import { Invite } from './invite.tsx';
import type { ViewProps } from './props.ts';
import { listedScope, ScopeFilter } from './scope-filter.tsx';

/** In hours. */
const SOON = [
  ['', 'At any time'],
  ['24', 'Within 1 day'],
  ['168', 'Within 7 days'],
  ['720', 'Within 30 days'],
] as const;

export function Grants(props: ViewProps): VNode {
  const { api, me, place, version, refresh } = props;
  const changing = useChanging(api, refresh);
  const [isInviting, setInviting] = useState(false);
  const { search = '', domain = '', role = '', expiring = '', after = '' } = place.params;
  const scope = listedScope(me, place, 'list');
  const hours = SOON.some(([value]) => value === expiring) ? expiring : '';
  const expiresBefore = useMemo(() => expiryOf({ duration: hours, at: '' }) ?? '', [hours, version]);
  const filter = { contains: search.trim(), domain: domain.trim(), role, scope, expiresBefore };
  const pages = usePages<Row>(api, 'users-list', filter, version, {
    after,
    turnTo: (key) => place.set({ after: key }),
  });
  const mayReadPolicy = mayCall(me, 'policy-get');
  const policy = useLoad(
    async () => (mayReadPolicy ? api.json<{ roles: string[] }>('policy-get') : undefined),
    [api, mayReadPolicy],
  );
  // Without the policy's roles, the picker falls back to free text.
  const roles =
    policy.data?.roles.map((name) => [name, name] as const) ??
    (mayReadPolicy && policy.loading ? [] : undefined);
  const { error } = pages.load;
  return (
    <section class="card">
      <div class="head">
        <h2>
          Every grant
          {scope !== '/' && (
            <>
              {' '}
              in <Where scope={scope} />
            </>
          )}
        </h2>
        {rolesAt(me, scope, 'grant').length > 0 && (
          <button type="button" class="primary" onClick={() => setInviting(true)}>
            Invite
          </button>
        )}
      </div>
      <Outcome of={changing} />
      <search class="fields">
        <Field
          label="Search"
          type="search"
          {...filterOf(place, 'search', 'typing')}
          placeholder="Any part of an address"
        />
        <Field
          label="Domain"
          type="search"
          {...filterOf(place, 'domain', 'typing')}
          placeholder="example.com"
        />
        <ScopeFilter me={me} place={place} right="list" error={causedBy(error, 'scope')} />
        <Field
          label="Filter by role"
          {...filterOf(place, 'role', roles ? undefined : 'typing')}
          placeholder="All roles"
          options={roles && [['', 'All roles'], ...roles, [BLOCK, 'Blocked people']]}
          error={causedBy(error, 'role')}
        />
        <Field label="Expiring" {...filterOf(place, 'expiring')} value={hours} options={SOON} />
      </search>
      {/^[^@\s]+@[^@\s]+\.\w+$/.test(filter.contains) && (
        <p>
          A grant to their domain or group, or a block, may count too. See all of it on the page of{' '}
          <PersonLink email={filter.contains} scope={place.params.scope} />.
        </p>
      )}
      <GrantTable
        {...props}
        pages={pages}
        fields={['scope', 'role']}
        empty={search || domain || role || hours ? 'No grant matches.' : 'Nobody has a role here yet.'}
      />
      <Download key={JSON.stringify(filter)} api={api} filter={filter} />
      {isInviting && <Invite {...{ me, scope, changing }} action="grant" close={() => setInviting(false)} />}
    </section>
  );
}

function Download({ api, filter }: { api: Api; filter: Values }): VNode {
  const [state, setState] = useState<{ busy?: boolean; text?: string }>({});
  const save = async (): Promise<void> => {
    if (state.busy) return;
    setState({ busy: true, text: 'Reading the list…' });
    const text = await downloadGrants(api, filter).then(
      ({ rows, keys }) =>
        `Saved ${counted(rows, 'row')}${keys > 0 ? `, and left out ${counted(keys, 'key')}` : ''}.`,
      (error) => `Nothing was saved. ${failureOf(error).text}`,
    );
    setState({ text });
  };
  return (
    <div class="tools">
      <button type="button" onClick={save}>
        Download as CSV
      </button>
      <span role="status">{state.text}</span>
    </div>
  );
}
