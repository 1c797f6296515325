// Signs in as anyone, with the local stack's stand-in for Google.
import { element, field, stacked } from './elements.ts';
import type { OnToken, Provider } from './provider.ts';

type IssueToken = (email: string, hd?: string) => Promise<string>;

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|\[::1\]|127(\.\d+){3})$/.test(hostname);
}

/** Returns nothing unless the local stack answers at that URL, and lets this page read its answer. */
export async function findLocalIssuer(baseUrl: URL): Promise<IssueToken | undefined> {
  const url = `${baseUrl.origin}/_rolegate/token`;
  const probe = await fetch(`${url}?probe`)
    .then((response) => response.json())
    .catch(() => undefined);
  if (probe?.issuer !== 'local') return undefined;

  return async (email, hd) => {
    const response = await fetch(url, { method: 'POST', body: JSON.stringify({ email, hd }) });
    const { token, detail } = await response.json();
    if (!response.ok) throw new Error(detail);
    return token;
  };
}

export function localProvider(issue: IssueToken, accounts: readonly string[], onToken: OnToken): Provider {
  return { render: (parent) => parent.append(form(accounts, (email, hd) => onToken(issue(email, hd)))) };
}

function form(accounts: readonly string[], signIn: (email: string, hd?: string) => void): HTMLElement {
  const email = element('input', {
    name: 'email',
    // With the type `email`, the browser would rewrite an international domain.
    inputMode: 'email',
    placeholder: 'name@example.com',
    required: true,
  });
  const domain = element('input', { name: 'hd', placeholder: 'optional' });
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    signIn(email.value.trim(), domain.value.trim() || undefined);
  };
  return stacked(
    element(
      'form',
      { className: 'rolegate-local', onsubmit },
      element(
        'p',
        {},
        element('strong', {}, 'Local sign-in.'),
        ' You can be anyone. These tokens are not from Google, and work only on this machine.',
      ),
      ...accounts.map((account) =>
        element('button', { type: 'button', onclick: () => signIn(account) }, account),
      ),
      field(accounts.length > 0 ? 'Or any address' : 'Email address', email),
      field('Workspace domain', domain),
      element('button', { type: 'submit' }, 'Sign in'),
    ),
  );
}
