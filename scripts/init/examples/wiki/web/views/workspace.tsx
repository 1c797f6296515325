import type { VNode } from 'preact';
import { api } from '../api.ts';
import { ActionButton } from '../parts/actions.tsx';
import { LinkList } from '../parts/link-list.tsx';
import { Load } from '../parts/load.tsx';
import { go, links } from '../place.ts';
import { Members } from './members.tsx';

export function Workspace({ workspace }: { workspace: string }): VNode {
  const params = { workspace };
  // The policy decides which buttons show. These questions travel in one request.
  const load = () =>
    Promise.all([
      api.call('GET /workspaces'),
      api.call('GET /workspaces/:workspace/pages', { params }),
      api.can('POST /workspaces/:workspace/pages', params),
      api.can('GET /workspaces/:workspace/members', params),
      api.can('DELETE /workspaces/:workspace/membership', params),
      api.can('DELETE /workspaces/:workspace', params),
    ]);
  const leave = async (): Promise<void> => {
    await api.call('DELETE /workspaces/:workspace/membership', { params });
    go(links.home);
  };
  const remove = async (): Promise<void> => {
    await api.call('DELETE /workspaces/:workspace', { params });
    go(links.home);
  };
  return (
    <>
      <a class="back" href={links.home}>
        All workspaces
      </a>
      <Load from={load}>
        {([mine, pages, mayWrite, maySeeMembers, mayLeave, mayDelete]) => (
          <>
            <h1>{mine.find(({ id }) => id === workspace)?.name ?? 'Workspace'}</h1>
            <div class="columns">
              <section class="card">
                <div class="row">
                  <h2 class="grow">Pages</h2>
                  {mayWrite && (
                    <button type="button" class="primary" onClick={() => go(links.page(workspace, 'new'))}>
                      New page
                    </button>
                  )}
                </div>
                <LinkList
                  items={pages.map(({ id, title, author }) => ({
                    href: links.page(workspace, id),
                    title,
                    note: `By ${author}`,
                  }))}
                  empty="Nothing has been written here yet."
                />
              </section>
              {maySeeMembers && <Members workspace={workspace} />}
            </div>
            <div class="row">
              {mayLeave && (
                <ActionButton label="Leave workspace" warning="Leave this workspace?" action={leave} />
              )}
              {mayDelete && (
                <ActionButton
                  label="Delete workspace"
                  warning="Delete this workspace and all its pages?"
                  action={remove}
                />
              )}
            </div>
          </>
        )}
      </Load>
    </>
  );
}
