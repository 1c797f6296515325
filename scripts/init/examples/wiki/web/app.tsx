// The frame around every view: who is signed in, and which view the address shows.
import type { VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import { auth } from './api.ts';
import icon from './icon.svg';
import { ActionButton } from './parts/actions.tsx';
import { links, usePlace } from './place.ts';
import { Home } from './views/home.tsx';
import { Join } from './views/join.tsx';
import { Page } from './views/page.tsx';
import { NewPage } from './views/page-editor.tsx';
import { SignIn, SignInAgain } from './views/sign-in.tsx';
import { Workspace } from './views/workspace.tsx';

export function App(): VNode {
  const [{ email, hasExpired }, setPerson] = useState({ email: auth.user?.email, hasExpired: false });
  useLayoutEffect(
    () =>
      // After an expiry the view stays, so that nobody loses what they were writing.
      auth.onChange((user, change) =>
        setPerson((last) =>
          change === 'expired' ? { ...last, hasExpired: true } : { email: user?.email, hasExpired: false },
        ),
      ),
    [],
  );
  return (
    <>
      <header>
        <a class="brand" href={links.home}>
          <img src={icon} alt="" /> Wiki
        </a>
        {email && (
          <>
            <span class="muted who">{email}</span>
            <ActionButton label="Sign out" action={auth.signOut} />
          </>
        )}
      </header>
      <main key={email}>{email ? <View /> : <SignIn />}</main>
      {hasExpired && <SignInAgain />}
    </>
  );
}

function View(): VNode {
  const { workspace, page, isJoining } = usePlace();
  if (isJoining) return <Join />;
  if (!workspace) return <Home />;
  if (!page) return <Workspace key={workspace} workspace={workspace} />;
  if (page === 'new') return <NewPage workspace={workspace} />;
  return <Page key={page} workspace={workspace} page={page} />;
}
