import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useState } from 'preact/hooks';
import type { Auth } from '../../../shared/front-end/browser.ts';
import type { ConsoleConfig } from '../config.ts';
import { Api } from './api.ts';
import { SignIn, SignOut } from './sign-in.tsx';
import { Dialog } from './widgets.tsx';
import { Workspace } from './workspace.tsx';

export function App({ config, auth }: { config: ConsoleConfig; auth: Auth }): VNode {
  const [{ user, hasExpired }, setState] = useState({ user: auth.user, hasExpired: false });
  useLayoutEffect(
    () =>
      // After an expiry the views stay on the page, with whatever was typed into them.
      auth.onChange((user, change) =>
        setState((last) =>
          change === 'expired' ? { ...last, hasExpired: true } : { user, hasExpired: false },
        ),
      ),
    [],
  );
  // Each sign-in gets a new Api, which makes the views load again.
  const api = useMemo(() => new Api(config.endpoints, auth.token), [user]);
  return (
    <>
      <header class="top">
        <span class="brand">
          <svg viewBox="0 0 24 24" aria-hidden="true">
            <path d="M7 19v-8a5 5 0 0 1 10 0v8M12 12v7" />
          </svg>
          Rolegate
        </span>
        {config.isLocal && <span class="pill warn">Local</span>}
        {user && (
          <>
            <span class="who muted">{user.email}</span>
            <SignOut auth={auth} />
          </>
        )}
      </header>
      {user ? (
        <Workspace key={user.email} api={api} />
      ) : (
        <main class="welcome card">
          <h1>Sign in</h1>
          <p class="muted">See your access, and manage that of your people.</p>
          <SignIn auth={auth} />
        </main>
      )}
      {hasExpired && (
        <Dialog title="Sign in again">
          <p>Your sign-in has ended. Whatever you typed is still here.</p>
          <SignIn auth={auth} />
          <div class="actions">
            <SignOut auth={auth} />
          </div>
        </Dialog>
      )}
    </>
  );
}
