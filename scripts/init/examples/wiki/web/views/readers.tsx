import type { VNode } from 'preact';
import { api } from '../api.ts';
import { ActionButton, ActionForm } from '../parts/actions.tsx';
import { Load } from '../parts/load.tsx';
import { allGrants, People } from '../parts/people.tsx';

interface Props {
  readonly params: { workspace: string; page: string };
  readonly mayShare: boolean;
}

export function Readers({ params, mayShare }: Props): VNode {
  const load = () =>
    allGrants((query) => api.call('GET /workspaces/:workspace/pages/:page/readers', { params, query }));
  const share = (email: string) =>
    api.call('POST /workspaces/:workspace/pages/:page/readers', { params, body: { email } });
  // The policy lets whoever sees this list also remove a reader.
  const unshare = (email: string) =>
    api.call('DELETE /workspaces/:workspace/pages/:page/readers/:email', { params: { ...params, email } });

  return (
    <section class="card">
      <h2>Who can read this</h2>
      <Load from={load}>
        {(grants, reload) => (
          <>
            <People
              grants={grants.filter(({ role }) => role !== 'bot')}
              buttonsFor={({ email, role }) =>
                role === 'reader' && (
                  <ActionButton label="Remove" about={email} action={() => unshare(email).then(reload)} />
                )
              }
            />
            {mayShare && (
              <ActionForm<'email'> label="Share" action={({ email }) => share(email.trim()).then(reload)}>
                <label>
                  Share for a week with
                  <input name="email" inputMode="email" placeholder="name@example.com" required />
                </label>
              </ActionForm>
            )}
          </>
        )}
      </Load>
    </section>
  );
}
