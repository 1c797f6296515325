import type { VNode } from 'preact';
import { LATE_SYNC_MS, type LinkedGroup } from '../../../../shared/admin/lists/groups.ts';
import type { Json } from '../../../../shared/front-end/client.ts';
import { printSubject } from '../../../../shared/identity/subject.ts';
import { useLoad } from '../hooks.ts';
import { countOf, Rows, readPages, useLongList } from '../long-list.tsx';
import { type Column, PagedTable, usePages } from '../paged-table.tsx';
import { Card, Grantee, Loaded, PersonLink, Time } from '../widgets.tsx';
import type { PersonProps, ViewProps } from './props.ts';

export type Group = Json<LinkedGroup>;

const COLUMNS: Column<Group>[] = [
  [
    'Group',
    ({ group, address }) => (
      <span>
        <PersonLink email={group} />
        {group !== printSubject('group', address) && <span class="hint">Now {address}</span>}
      </span>
    ),
  ],
  ['Members', ({ members }) => members, 'narrow'],
  ['Last sync', (group) => <SyncState {...group} />, 'wide'],
];

export function Groups({ api, place, version }: ViewProps): VNode {
  const pages = usePages<Group>(api, 'users-list', { groups: 'true' }, version, {
    after: place.params.after ?? '',
    turnTo: (after) => place.set({ after }),
  });
  return (
    <Card title="Linked Google Groups" hint="Whoever can edit one of these in Google can hand out its roles.">
      <PagedTable
        pages={pages}
        columns={COLUMNS}
        keyOf={({ group }) => group}
        empty='None is linked. "rolegate groups add" links one.'
      />
    </Card>
  );
}

function SyncState({ syncedAt, countsUntil, problem, notes }: Group): VNode {
  const isStale = countsUntil !== null && Date.parse(countsUntil) <= Date.now();
  const isLate = syncedAt !== null && Date.now() - Date.parse(syncedAt) > LATE_SYNC_MS;
  return (
    <span>
      {syncedAt ? <Time at={syncedAt} /> : 'Not yet'}{' '}
      {(isLate || problem) && (
        <span class={`pill ${isStale ? 'bad' : 'warn'}`}>
          {isStale ? 'Stale' : isLate ? 'Growing stale' : 'Failing'}
        </span>
      )}
      {isLate && countsUntil && (
        <span class="hint">
          Its members {isStale ? 'have had no access since' : 'lose access on'} <Time at={countsUntil} />.
        </span>
      )}
      {[problem ?? [], notes].flat().map((text) => (
        <span key={text} class="hint">
          {text}
        </span>
      ))}
    </span>
  );
}

/** On a group's page. */
export function Members({ api, version, email }: PersonProps): VNode {
  const list = useLongList(email, [api, version], async (pages) => {
    const { items, next } = await readPages<{ email: string }>(api, { membersOf: email }, pages);
    return { items, hasMore: next !== undefined };
  });
  return (
    <Card title={`Members ${countOf(list)}`} hint="As of the last sync, with those of nested groups.">
      <Rows list={list} empty="It has none.">
        {(member) => (
          <li key={member.email}>
            <Grantee email={member.email} />
          </li>
        )}
      </Rows>
    </Card>
  );
}

/** On a person's page, where they are in any. */
export function Memberships({ api, version, email }: PersonProps): VNode {
  const load = useLoad(() => readPages<Group>(api, { groups: 'true', email }, 1), [api, version]);
  return (
    <Loaded load={load}>
      {({ items }) =>
        items.length > 0 && (
          <Card title="Their groups" hint="They have each one's roles too.">
            <ul class="rows">
              {items.map(({ group }) => (
                <li key={group}>
                  <Grantee email={group} />
                </li>
              ))}
            </ul>
          </Card>
        )
      }
    </Loaded>
  );
}
