import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Survey } from '../../../shared/admin/survey.ts';
import type { Api } from './api.ts';
import { useLoad, useSettled } from './hooks.ts';
import { listsAll, loadMe, type Me, managesPeople, mayCall } from './me.ts';
import { hrefOf, usePlace } from './place.ts';
import { type Forms, formsOf, ScopeForms } from './scopes.tsx';
import { Grants } from './views/grants.tsx';
import { Groups } from './views/groups.tsx';
import { History } from './views/history.tsx';
import { KeysAndLinks } from './views/keys.tsx';
import { MyAccess } from './views/my-access.tsx';
import { People } from './views/people.tsx';
import { Person } from './views/person.tsx';
import type { ViewProps } from './views/props.ts';
import { Roles } from './views/roles.tsx';
import { Tenants } from './views/tenants.tsx';
import { TryApi } from './views/try.tsx';
import { Why } from './views/why.tsx';
import { isKey, Loaded } from './widgets.tsx';

interface View {
  readonly id: string;
  readonly title: string;
  readonly isOpen: (me: Me, forms: Forms) => boolean;
  /** It has no tab of its own, and lies under this one. */
  readonly under?: string;
  /** Its tab carries the present scope along. */
  readonly isScoped?: true;
  readonly View: (props: ViewProps) => VNode;
}

const isAdmin = (me: Me): boolean => me.rights.some(managesPeople);

/** The first that is open to someone is where they start. The IDs are in people's links. */
const VIEWS: readonly View[] = [
  { id: 'people', title: 'People', isOpen: isAdmin, isScoped: true, View: People },
  {
    id: 'grants',
    title: 'Grants',
    isOpen: isAdmin,
    under: 'people',
    View: (props) => (mayCall(props.me, 'users-list') ? <Grants {...props} /> : <People {...props} />),
  },
  { id: 'person', title: 'Person', isOpen: (me) => mayCall(me, 'users-list'), under: 'people', View: Person },
  {
    id: 'keys',
    title: 'Keys and links',
    isOpen: (me) => isAdmin(me) && Boolean(me.usesKeys || me.usesLinks),
    isScoped: true,
    View: KeysAndLinks,
  },
  { id: 'tenants', title: 'Tenants', isOpen: (me, forms) => listsAll(me) && forms.length > 0, View: Tenants },
  { id: 'groups', title: 'Groups', isOpen: (me) => me.hasGroups, View: Groups },
  { id: 'access', title: 'My access', isOpen: () => true, View: MyAccess },
  { id: 'audit', title: 'History', isOpen: (me) => mayCall(me, 'audit-list'), isScoped: true, View: History },
  { id: 'roles', title: 'Roles', isOpen: (me) => mayCall(me, 'policy-get'), View: Roles },
  { id: 'why', title: 'Explain', isOpen: (me) => mayCall(me, 'access-explain'), View: Why },
  { id: 'api', title: 'Try the API', isOpen: () => true, View: TryApi },
];

export function Workspace({ api }: { api: Api }): VNode {
  const place = usePlace();
  const forms = useMemo(() => formsOf(api.endpoints), [api]);
  const [version, setVersion] = useState(0);
  const refresh = (): void => setVersion((count) => count + 1);
  const me = useLoad(() => loadMe(api), [api, version], true);
  // Someone with very many scopes has been told of only the first.
  const scope = useSettled(me.data?.more ? place.params.scope : undefined);
  const there = useLoad(
    async () => (scope ? api.post<Survey>('access-check', { routes: [], scope }) : undefined),
    [api, scope, version],
  );
  const withRights = (data: Me): Me => ({ ...data, rights: [...data.rights, ...(there.data?.rights ?? [])] });

  const offered = VIEWS.filter(({ isOpen }) => me.data && isOpen(me.data, forms));
  const current = VIEWS.find((view) => view.id === place.view) ?? offered[0];
  const isOfKey = current?.id === 'person' && isKey(place.params.email ?? '');
  const title = isOfKey ? 'Key' : (current?.title ?? 'Rolegate');
  const heading = useRef<HTMLHeadingElement>(null);
  // What was pressed to get here may be gone, and would leave the keyboard's focus nowhere.
  useLayoutEffect(() => {
    heading.current?.focus();
    document.title = current ? `${title} · Rolegate` : title;
    return () => {
      document.title = 'Rolegate';
    };
  }, [current, title]);
  // A global admin's tab leads back out of a tenant.
  const scopeFor = ({ id, isScoped }: View): string =>
    isScoped && !(id === 'people' && me.data && listsAll(me.data)) ? (place.params.scope ?? '') : '';
  return (
    <ScopeForms.Provider value={forms}>
      {offered.length > 0 && (
        <nav class="tabs" aria-label="Views">
          {offered
            .filter(({ under }) => !under)
            .map((view) => (
              <a
                key={view.id}
                href={hrefOf(view.id, { scope: scopeFor(view) })}
                aria-current={view.id === (current?.under ?? current?.id) ? 'page' : undefined}
              >
                {view.title}
              </a>
            ))}
        </nav>
      )}
      <main class="stack">
        <h1 ref={heading} tabIndex={-1}>
          {title}
        </h1>
        <Loaded load={me}>
          {(data) =>
            current && offered.includes(current) ? (
              <current.View
                api={api}
                me={withRights(data)}
                place={place}
                version={version}
                refresh={refresh}
              />
            ) : (
              <p class="notice warn">
                <span>
                  This view is not yours: no role of {data.email} opens it.{' '}
                  <a href="#access">See your access.</a>
                </span>
              </p>
            )
          }
        </Loaded>
      </main>
    </ScopeForms.Provider>
  );
}
