import type { VNode } from 'preact';
import { auth } from '../api.ts';
import { ActionButton } from '../parts/actions.tsx';
import { usePlace } from '../place.ts';

// Preact calls a ref once when its element appears, and with null when it goes.
const showButton = (element: HTMLElement | null): void => void (element && auth.renderButton(element));
const showModal = (dialog: HTMLDialogElement | null): void => queueMicrotask(() => dialog?.showModal());

export function SignIn(): VNode {
  const { isJoining } = usePlace();
  return (
    <section class="card welcome">
      <h1>Write it down together</h1>
      <p class="muted">
        {isJoining
          ? 'Sign in to accept your invitation.'
          : 'Sign in to start a workspace, or to open the ones that you were invited to.'}
      </p>
      <div ref={showButton} />
    </section>
  );
}

export function SignInAgain(): VNode {
  return (
    <dialog
      class="card"
      aria-labelledby="again"
      ref={showModal}
      onClose={(event) => showModal(event.currentTarget)}
    >
      <h2 id="again">Sign in again</h2>
      <p class="muted">Your sign-in has ended. Whatever you typed is still here.</p>
      <div ref={showButton} />
      <ActionButton label="Sign out" action={auth.signOut} />
    </dialog>
  );
}
