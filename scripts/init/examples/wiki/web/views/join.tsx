import type { VNode } from 'preact';
import { api, auth } from '../api.ts';
import { forgetInvitation, pendingInvitation } from '../invitation.ts';
import { ActionForm } from '../parts/actions.tsx';
import { links } from '../place.ts';

/** Joining takes a click, so that nobody spends a link on the wrong account, or joins just by opening it. */
export function Join(): VNode {
  const accept = async (): Promise<void> => {
    const invitation = pendingInvitation();
    if (!invitation) return decline();
    const { workspace, secret } = invitation;
    await api.call('POST /workspaces/:workspace/join', { params: { workspace }, body: { secret } });
    forgetInvitation();
    location.replace(links.workspace(workspace));
  };
  const decline = (): void => {
    forgetInvitation();
    location.replace(links.home);
  };
  return (
    <section class="card welcome">
      <h1>You are invited</h1>
      <ActionForm label="Join the workspace" action={accept} onCancel={decline}>
        <p class="muted whole">You will join as {auth.user?.email}, and its members will see that address.</p>
      </ActionForm>
    </section>
  );
}
