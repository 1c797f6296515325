import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { api } from '../api.ts';
import { invitationUrl } from '../invitation.ts';
import { ActionButton } from '../parts/actions.tsx';
import { Secret } from '../parts/secret.tsx';

export function InviteLink({ workspace }: { workspace: string }): VNode {
  const [url, setUrl] = useState<string>();
  const create = async (): Promise<void> => {
    const { secret } = await api.call('POST /workspaces/:workspace/links', { params: { workspace } });
    setUrl(invitationUrl(workspace, secret));
  };
  return (
    <>
      <div class="row">
        <ActionButton label="Invite by link" action={create} />
      </div>
      <Secret label="Send this link to one person. It works for 7 days." value={url} />
    </>
  );
}
