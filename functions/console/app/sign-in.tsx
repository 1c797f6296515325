import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Auth } from '../../../shared/front-end/browser.ts';
import { failureOf } from './failure.ts';
import { Problem } from './widgets.tsx';

export function SignIn({ auth }: { auth: Auth }): VNode {
  const parent = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => auth.renderButton(parent.current as HTMLElement), []);
  return <div class="sign-in" ref={parent} />;
}

/** Ending a session takes one lease, and may fail. */
export function SignOut({ auth }: { auth: Auth }): VNode {
  const [{ busy, problem }, setState] = useState<{ busy?: boolean; problem?: string }>({});
  const signOut = async (): Promise<void> => {
    if (busy) return;
    setState({ busy: true });
    try {
      await auth.signOut();
      setState({});
    } catch (error) {
      setState({ problem: `You are still signed in. ${failureOf(error).text}` });
    }
  };
  return (
    <>
      <button type="button" onClick={signOut}>
        {busy ? 'Signing out…' : 'Sign out'}
      </button>
      <Problem text={problem} />
    </>
  );
}
