import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { api, auth } from '../api.ts';
import { ActionButton } from '../parts/actions.tsx';
import { Load } from '../parts/load.tsx';
import { go, links } from '../place.ts';
import { PageEditor } from './page-editor.tsx';
import { Readers } from './readers.tsx';

export function Page(params: { workspace: string; page: string }): VNode {
  const { workspace } = params;
  const [isEditing, setEditing] = useState(false);
  const load = async () => {
    const page = await api.call('GET /workspaces/:workspace/pages/:page', { params });
    // Some rules hold only for a page's author.
    const own = { isOwner: page.author === auth.user?.email };
    const [browse, edit, remove, seeReaders, share] = await Promise.all([
      api.can('GET /workspaces/:workspace/pages', { workspace }),
      api.can('PATCH /workspaces/:workspace/pages/:page', params),
      api.can('DELETE /workspaces/:workspace/pages/:page', params, own),
      api.can('GET /workspaces/:workspace/pages/:page/readers', params, own),
      api.can('POST /workspaces/:workspace/pages/:page/readers', params, own),
    ]);
    return { page, may: { browse, edit, remove, seeReaders, share } };
  };
  const remove = async (): Promise<void> => {
    await api.call('DELETE /workspaces/:workspace/pages/:page', { params });
    go(links.workspace(workspace));
  };
  return (
    <Load from={load}>
      {({ page, may }, reload) =>
        isEditing ? (
          <PageEditor
            heading="Edit page"
            start={page}
            cancel={() => setEditing(false)}
            save={async (body) => {
              await api.call('PATCH /workspaces/:workspace/pages/:page', { params, body });
              await reload();
              setEditing(false);
            }}
          />
        ) : (
          <>
            <a class="back" href={may.browse ? links.workspace(workspace) : links.home}>
              {may.browse ? 'All pages' : 'All workspaces'}
            </a>
            <div class="columns">
              <article class="card">
                <div>
                  <h1>{page.title}</h1>
                  <small>By {page.author}</small>
                </div>
                <p class="text">{page.text}</p>
                <div class="row">
                  {may.edit && (
                    <button type="button" onClick={() => setEditing(true)}>
                      Edit
                    </button>
                  )}
                  {may.remove && (
                    <ActionButton label="Delete page" warning="Delete this page?" action={remove} />
                  )}
                </div>
              </article>
              {may.seeReaders && <Readers params={params} mayShare={may.share} />}
            </div>
          </>
        )
      }
    </Load>
  );
}
