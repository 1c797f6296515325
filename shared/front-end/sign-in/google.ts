// Signs in with Google Identity Services: https://developers.google.com/identity/gsi/web/reference/js-reference
import { element } from './elements.ts';
import type { OnToken, Provider } from './provider.ts';

/** The part of `google.accounts.id` that is used here. */
interface GoogleSignIn {
  initialize(options: {
    client_id: string;
    auto_select: boolean;
    login_hint: string | undefined;
    callback: (response: { credential: string; select_by?: string }) => void;
  }): void;
  renderButton(parent: HTMLElement, options: object): void;
  prompt(): void;
  disableAutoSelect(): void;
}

export interface GoogleOptions {
  /** The nonce in the page's Content Security Policy. Google's script puts it on the styles that it adds. */
  readonly nonce?: string | undefined;
  /** Google's own options for its button, such as `{ theme: 'filled_blue', locale: 'de' }`. */
  readonly button?: Readonly<Record<string, string | number>> | undefined;
}

export async function loadGoogle(
  clientId: string,
  { nonce = '', button }: GoogleOptions,
  onToken: OnToken,
): Promise<Provider> {
  if (!loaded()) {
    await new Promise((done) => {
      const src = 'https://accounts.google.com/gsi/client';
      document.head.append(element('script', { src, nonce, onload: done, onerror: done }));
    });
  }
  const google = loaded();
  if (!google)
    throw new Error("Google's sign-in button did not load. A content blocker may have stopped it.");

  // Google keeps one configuration for the whole page, so each use sets its own.
  const configure = (autoSelect: boolean, email?: string): void =>
    google.initialize({
      client_id: clientId,
      auto_select: autoSelect,
      login_hint: email,
      callback: (response) => onToken(response.credential, response.select_by?.endsWith('auto')),
    });
  return {
    render(parent) {
      configure(false);
      // In a dark page, the browser would paint a white box behind Google's frame.
      parent.style.colorScheme = 'light';
      google.renderButton(parent, { type: 'standard', theme: 'outline', size: 'large', ...button });
    },
    prompt(email) {
      configure(true, email);
      google.prompt();
    },
    forget: () => google.disableAutoSelect(),
  };
}

function loaded(): GoogleSignIn | undefined {
  return (globalThis as { google?: { accounts?: { id?: GoogleSignIn } } }).google?.accounts?.id;
}
