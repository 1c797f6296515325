import type { VNode } from 'preact';
import { api } from '../api.ts';
import { ActionForm } from '../parts/actions.tsx';
import { go, links } from '../place.ts';

export interface Draft {
  readonly title: string;
  readonly text: string;
}

interface Props {
  readonly heading: string;
  readonly start?: Draft;
  readonly save: (draft: Draft) => Promise<void>;
  readonly cancel: () => void;
}

export function PageEditor({ heading, start, save, cancel }: Props): VNode {
  return (
    <section class="card">
      <h1>{heading}</h1>
      <ActionForm<keyof Draft> label="Save" action={save} onCancel={cancel}>
        <label class="whole">
          Title
          <input name="title" defaultValue={start?.title} required maxLength={200} />
        </label>
        <label class="whole">
          Text
          <textarea name="text" defaultValue={start?.text} rows={12} />
        </label>
      </ActionForm>
    </section>
  );
}

export function NewPage({ workspace }: { workspace: string }): VNode {
  const save = async (body: Draft): Promise<void> => {
    const { id } = await api.call('POST /workspaces/:workspace/pages', { params: { workspace }, body });
    go(links.page(workspace, id));
  };
  return <PageEditor heading="New page" save={save} cancel={() => go(links.workspace(workspace))} />;
}
