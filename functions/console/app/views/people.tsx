// Who has a role in one tenant, or globally: one row for each person.

import type { VNode } from 'preact';
import { useContext, useState } from 'preact/hooks';
import { domainOf } from '../../../../shared/identity/address.ts';
import { printSubject } from '../../../../shared/identity/subject.ts';
import type { Api, Row, Values } from '../api.ts';
import { type Changing, Outcome, useChanging } from '../changes.tsx';
import { Field } from '../fields.tsx';
import { useSettled } from '../hooks.ts';
import { countOf, type LongList, Rows, readPages, useLongList } from '../long-list.tsx';
import { homeOf, listsAll, type Me, rightsAt, rolesAt } from '../me.ts';
import { filterOf, hrefOf } from '../place.ts';
import { ScopeForms, tenantKind, thingsIn } from '../scopes.tsx';
import { isPerson } from '../widgets.tsx';
import { ClearTenant } from './clear-tenant.tsx';
import { Invite } from './invite.tsx';
import { type Holder, HolderRow } from './people-row.tsx';
import type { ViewProps } from './props.ts';
import { TenantPicker } from './scope-filter.tsx';

export function People(props: ViewProps): VNode {
  const scope = props.place.params.scope?.trim() || homeOf(props.me);
  return <PeopleAt key={scope} {...props} scope={scope} />;
}

function PeopleAt({ scope, ...props }: ViewProps & { scope: string }): VNode {
  const { api, me, refresh } = props;
  const forms = useContext(ScopeForms);
  const changing = useChanging(api, refresh);
  const [open, setOpen] = useState<'grant' | 'revoke' | 'clear'>();
  const thing = scope === '/' ? undefined : thingsIn(forms, scope).at(-1);
  const mayList = rightsAt(me, scope).some(({ list }) => list);
  const may = (right: 'grant' | 'revoke'): boolean => rolesAt(me, scope, right).length > 0;
  const close = (): void => setOpen(undefined);
  return (
    <section class="card">
      <div class="head">
        <div>
          <h2>
            {thing ? (
              <>
                <span class="muted kind">{thing.kind}</span> {thing.name}
              </>
            ) : (
              'Global roles'
            )}
          </h2>
          {!thing && forms.length > 0 && <p class="muted">They count in every {tenantKind(forms)}.</p>}
        </div>
        <div class="tools">
          {!mayList && may('revoke') && (
            <button type="button" onClick={() => setOpen('revoke')}>
              Remove a role
            </button>
          )}
          {may('grant') && (
            <button type="button" class="primary" onClick={() => setOpen('grant')}>
              Invite
            </button>
          )}
        </div>
      </div>
      <TenantPicker {...props} scope={scope} />
      <Outcome of={changing} />
      {mayList ? (
        <Lists {...props} scope={scope} changing={changing} />
      ) : (
        <p class="empty">You may not see who has a role here.</p>
      )}
      {mayList && (
        <p class="tools links">
          <a href={hrefOf('grants', { scope })}>Filter, revoke many or download</a>
          {thing && me.rights[0]?.block && (
            <button type="button" class="danger" onClick={() => setOpen('clear')}>
              Clear this {thing.kind || 'scope'}…
            </button>
          )}
        </p>
      )}
      {open === 'clear' && <ClearTenant {...{ api, scope, changing, close }} />}
      {(open === 'grant' || open === 'revoke') && (
        <Invite {...{ me, scope, changing, close }} action={open} />
      )}
    </section>
  );
}

function Lists({ scope, changing, ...props }: ViewProps & { scope: string; changing: Changing }): VNode {
  const { api, me, place, version } = props;
  const forms = useContext(ScopeForms);
  const contains = useSettled(place.params.search?.trim() ?? '');
  const isGlobal = scope === '/';
  const useHolders = (queries: readonly Values[], keep = (_: Row) => true): LongList<Holder> =>
    useLongList(JSON.stringify([contains, queries]), [api, version], (pages) =>
      readHolders(
        api,
        queries.map((one) => ({ scope, contains, ...one })),
        pages,
        keep,
      ),
    );
  const groups = useHolders(listsAll(me) ? [] : [{ prefix: printSubject('group', ''), contains: '' }]);
  const hasUntoldGroups = (groups.load.data?.items ?? []).some(
    ({ email }) => domainOf(email) !== domainOf(me.email),
  );
  const ofPerson = ({ email }: Row): boolean => isPerson(email);
  const tab = place.params.tab ?? '';
  const tabs = [
    { id: '', title: 'Members', list: useHolders([{ below: 'false' }], ofPerson) },
    {
      id: 'guests',
      title: isGlobal ? `In ${tenantKind(forms)}s` : 'Guests',
      list: useHolders([{ below: 'only' }], ofPerson),
    },
    {
      id: 'groups',
      title: 'Groups and domains',
      list: useHolders([{ prefix: printSubject('group', '') }, { prefix: printSubject('domain', '') }]),
    },
    {
      id: 'reach',
      title: 'Who can reach this?',
      list: useHolders(tab === 'reach' ? [{ below: 'false', above: 'true' }] : []),
    },
  ];
  const offered = tabs.filter(({ id }) =>
    id === 'reach' ? !isGlobal && seesAbove(me, scope) : id !== 'guests' || forms.length > 0,
  );
  const current = offered.find(({ id }) => id === tab) ?? (tabs[0] as (typeof tabs)[number]);
  const elsewhere = offered
    .filter(({ list }) => list !== current.list && list.load.data?.items.length)
    .map(({ title }) => title);
  return (
    <>
      <search>
        <Field
          label="Search"
          isLabelHidden
          type="search"
          {...filterOf(place, 'search', 'typing')}
          placeholder="Search by any part of an address"
        />
      </search>
      <nav class="segments" aria-label="Kinds of access">
        {offered.map(({ id, title, list }) => (
          <a
            key={id}
            href={hrefOf('people', { ...place.params, tab: id })}
            aria-current={id === current.id ? 'true' : undefined}
          >
            {title} {id !== 'reach' && <span class="count">{countOf(list)}</span>}
          </a>
        ))}
      </nav>
      {current.id === 'guests' && !isGlobal && (
        <p class="muted">They have a role on a single thing in here.</p>
      )}
      {current.id === 'reach' && (
        <p class="muted">Everyone with a role here, or in a wider place that you may see.</p>
      )}
      <Rows
        key={current.id}
        list={current.list}
        empty={
          contains
            ? `Nobody here matches.${elsewhere.length > 0 ? ` See: ${elsewhere.join(', ')}.` : ''}`
            : 'Nobody yet.'
        }
      >
        {(holder) => <HolderRow key={holder.email} {...{ me, holder, scope, changing, hasUntoldGroups }} />}
      </Rows>
    </>
  );
}

function seesAbove(me: Me, scope: string): boolean {
  return rightsAt(me, scope).some((one) => one.list && one.scope !== scope);
}

/** A list is in the order of addresses, so only its last holder can be cut in two. */
async function readHolders(
  api: Api,
  queries: readonly Values[],
  most: number,
  keep: (row: Row) => boolean,
): Promise<{ items: Holder[]; hasMore: boolean }> {
  const lists = await Promise.all(queries.map((query) => readPages<Row>(api, query, most)));
  const items = lists.flatMap(({ items: rows, next }) => {
    const holders = new Map<string, Row[]>();
    for (const row of rows.filter(keep)) holders.set(row.email, [...(holders.get(row.email) ?? []), row]);
    return [...holders].map(([email, grants]) => ({
      email,
      grants,
      isPart: next !== undefined && email === rows.at(-1)?.email,
    }));
  });
  return { items, hasMore: lists.some(({ next }) => next !== undefined) };
}
