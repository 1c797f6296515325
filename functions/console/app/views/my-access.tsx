import type { VNode } from 'preact';
import { joinRole } from '../../../../shared/access/scope.ts';
import { groupAddressIn } from '../../../../shared/identity/subject.ts';
import { Rows, useLongList } from '../long-list.tsx';
import { limitOf, rightsAt } from '../me.ts';
import { Where } from '../scopes.tsx';
import { Address, Copy, Time } from '../widgets.tsx';
import type { ViewProps } from './props.ts';

export function MyAccess({ me, refresh }: ViewProps): VNode {
  const held = [
    ...me.roles.map((role) => ({ role, scope: undefined, expiresAt: me.expiries?.[role] ?? null })),
    ...me.scopedRoles,
  ];
  const list = useLongList('', [me.roles, me.scopedRoles], async () => ({ items: held, hasMore: false }));
  const request = `Please give ${me.email} a role.`;
  return (
    <section class="card">
      <div class="head">
        <p class="muted">
          Signed in as <Address text={me.email} />
        </p>
        <button type="button" onClick={refresh}>
          Check again
        </button>
      </div>
      {held.length === 0 ? (
        <div class="notice warn">
          <span>
            <strong>You have no role yet.</strong> Ask an admin: <q>{request}</q>
          </span>
          <Copy text={request} label="Copy request" />
        </div>
      ) : (
        <Rows list={list} empty="">
          {(one) => {
            const granted = joinRole(one);
            const groups = Object.keys(me.groups ?? {}).filter((group) =>
              me.groups?.[group]?.includes(granted),
            );
            return (
              <li key={granted} class="mine">
                <Where
                  scope={one.scope}
                  isLink={rightsAt(me, one.scope ?? '/').some(({ list: may }) => may)}
                />
                <span>
                  <span class="word">{one.role}</span>
                  <span class="hint">
                    {[
                      limitOf(me, one.role)?.description,
                      ...groups.map((group) => `Through ${groupAddressIn(group)}`),
                    ]
                      .filter(Boolean)
                      .join('. ')}
                  </span>
                </span>
                <span class="muted">
                  {one.expiresAt ? (
                    <>
                      Until <Time at={one.expiresAt} />
                    </>
                  ) : (
                    'No end'
                  )}
                </span>
              </li>
            );
          }}
        </Rows>
      )}
    </section>
  );
}
