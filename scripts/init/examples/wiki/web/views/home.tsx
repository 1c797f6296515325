import type { VNode } from 'preact';
import { api } from '../api.ts';
import { ActionForm } from '../parts/actions.tsx';
import { LinkList } from '../parts/link-list.tsx';
import { Load } from '../parts/load.tsx';
import { go, links } from '../place.ts';

export function Home(): VNode {
  const load = () => Promise.all([api.call('GET /workspaces'), api.call('GET /shared')]);
  const create = async (body: { name: string }): Promise<void> => {
    const { id } = await api.call('POST /workspaces', { body });
    go(links.workspace(id));
  };
  return (
    <>
      <h1>Your workspaces</h1>
      <Load from={load}>
        {([workspaces, shared]) => (
          <>
            <section class="card">
              <LinkList
                items={workspaces.map(({ id, name }) => ({ href: links.workspace(id), title: name }))}
                empty="You are in no workspace yet. Start one for your team."
              />
              <ActionForm label="Create workspace" action={create}>
                <label>
                  Workspace name
                  <input name="name" required maxLength={200} />
                </label>
              </ActionForm>
            </section>
            {shared.length > 0 && (
              <section class="card">
                <h2>Shared with you</h2>
                <LinkList
                  items={shared.map(({ workspace, id, title }) => ({
                    href: links.page(workspace, id),
                    title,
                  }))}
                />
              </section>
            )}
          </>
        )}
      </Load>
    </>
  );
}
