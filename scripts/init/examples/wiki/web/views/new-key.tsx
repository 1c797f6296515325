import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { api } from '../api.ts';
import { ActionForm } from '../parts/actions.tsx';
import { Secret } from '../parts/secret.tsx';

export function NewKey({ workspace, onMade }: { workspace: string; onMade: () => void }): VNode {
  const [secret, setSecret] = useState<string>();
  const create = async (body: { name: string }): Promise<void> => {
    setSecret((await api.call('POST /workspaces/:workspace/keys', { params: { workspace }, body })).secret);
    onMade();
  };
  return (
    <>
      <ActionForm label="Make a key" action={create}>
        <label>
          API key that posts pages
          <input name="name" placeholder="Its name" required maxLength={200} />
        </label>
      </ActionForm>
      <Secret label="Copy the key now. It is not shown again." value={secret} />
    </>
  );
}
