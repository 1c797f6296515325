import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { type Api, inBatches } from './api.ts';
import { ChangeList, useChanges } from './changes.tsx';
import { useHash, useLoad } from './hooks.ts';
import { Audit } from './views/audit.tsx';
import { Grants } from './views/grants.tsx';
import { Matrix } from './views/matrix.tsx';
import { Overview } from './views/overview.tsx';
import type { Me, ViewProps } from './views/props.ts';
import { Why } from './views/why.tsx';
import { Loaded } from './widgets.tsx';

/** A view is offered to those who may call the function that it `needs`. */
const VIEWS: readonly { id: string; title: string; needs?: string; View: (props: ViewProps) => VNode }[] = [
  { id: 'api', title: 'Your access', View: Overview },
  { id: 'grants', title: 'Grants', needs: 'users-list', View: Grants },
  { id: 'roles', title: 'Roles', needs: 'policy-get', View: Matrix },
  { id: 'why', title: 'Explain', needs: 'access-explain', View: Why },
  { id: 'audit', title: 'Audit', needs: 'audit-list', View: Audit },
];

export function Workspace({ api }: { api: Api }): VNode {
  const hash = useHash();
  const [version, setVersion] = useState(0);
  const refresh = (): void => setVersion((count) => count + 1);
  const { changes, apply } = useChanges(api, refresh);
  const me = useLoad(() => loadMe(api), [api, version]);

  const offered = VIEWS.filter(({ needs }) => needs === undefined || me.data?.allowed.has(needs));
  const { id, title, View } = offered.find((view) => view.id === hash) ?? (VIEWS[0] as (typeof VIEWS)[0]);
  const heading = useRef<HTMLHeadingElement>(null);
  // The button that signed in is gone, and would leave the keyboard's focus nowhere.
  useEffect(() => heading.current?.focus({ preventScroll: true }), []);
  useEffect(() => {
    document.title = `${title} · Rolegate`;
    return () => {
      document.title = 'Rolegate';
    };
  }, [title]);
  return (
    <>
      {offered.length > 1 && (
        <nav class="tabs" aria-label="Views">
          {offered.map((view) => (
            <a key={view.id} href={`#${view.id}`} aria-current={view.id === id ? 'page' : undefined}>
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
          {(data) => <View api={api} me={data} version={version} refresh={refresh} apply={apply} />}
        </Loaded>
        <ChangeList changes={changes} />
      </main>
    </>
  );
}

async function loadMe(api: Api): Promise<Me> {
  const check = (batch: Api['endpoints']): Promise<{ results: { allowed: boolean }[] }> =>
    api.json('access-check', {
      body: JSON.stringify({ checks: batch.map(({ method, path }) => ({ method, path })) }),
    });
  const [info, batches] = await Promise.all([
    api.json<Omit<Me, 'allowed'>>('users-info'),
    inBatches(api.endpoints, check),
  ]);
  const results = batches.flatMap((batch) => batch.results);
  return {
    ...info,
    allowed: new Set(api.endpoints.filter((_, index) => results[index]?.allowed).map(({ name }) => name)),
  };
}
