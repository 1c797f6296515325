import type { VNode } from 'preact';
import { api, auth } from '../api.ts';
import { ActionButton, ActionForm } from '../parts/actions.tsx';
import { Load } from '../parts/load.tsx';
import { allGrants, People } from '../parts/people.tsx';
import { InviteLink } from './invite-link.tsx';
import { NewKey } from './new-key.tsx';

export function Members({ workspace }: { workspace: string }): VNode {
  const params = { workspace };
  const me = auth.user?.email ?? '';
  const load = () =>
    Promise.all([
      allGrants((query) => api.call('GET /workspaces/:workspace/members', { params, query })),
      api.can('POST /workspaces/:workspace/members', params),
      api.can('POST /workspaces/:workspace/links', params),
      api.can('POST /workspaces/:workspace/keys', params),
      // The policy's rules are the same for every address, so any address will do for the question.
      api.can('PUT /workspaces/:workspace/members/:email', { workspace, email: 'name@example.com' }),
      api.can('DELETE /workspaces/:workspace/members/:email', { workspace, email: 'name@example.com' }),
    ]);
  const invite = (emails: string) =>
    api.call('POST /workspaces/:workspace/members', {
      params,
      body: { emails: emails.split(/[\s,;]+/).filter(Boolean) },
    });
  const setRole = (email: string, role: 'owner' | 'member') =>
    api.call('PUT /workspaces/:workspace/members/:email', { params: { workspace, email }, body: { role } });
  const remove = (email: string) =>
    api.call('DELETE /workspaces/:workspace/members/:email', { params: { workspace, email } });

  return (
    <section class="card">
      <h2>Members</h2>
      <Load from={load}>
        {([grants, mayInvite, mayLink, mayMakeKey, mayChange, mayRemove], reload) => (
          <>
            <People
              grants={grants}
              buttonsFor={({ email, name, role }) =>
                email !== me && (
                  <>
                    {mayChange && role !== 'bot' && (
                      <ActionButton
                        label={role === 'owner' ? 'Make member' : 'Make owner'}
                        about={email}
                        action={() => setRole(email, role === 'owner' ? 'member' : 'owner').then(reload)}
                      />
                    )}
                    {mayRemove && (
                      <ActionButton
                        label="Remove"
                        about={name ?? email}
                        action={() => remove(email).then(reload)}
                      />
                    )}
                  </>
                )
              }
            />
            {mayInvite && (
              <ActionForm<'emails'> label="Invite" action={({ emails }) => invite(emails).then(reload)}>
                <label>
                  Invite by email
                  <input name="emails" inputMode="email" placeholder="name@example.com" required />
                </label>
              </ActionForm>
            )}
            {mayLink && <InviteLink workspace={workspace} />}
            {mayMakeKey && <NewKey workspace={workspace} onMade={reload} />}
          </>
        )}
      </Load>
    </section>
  );
}
