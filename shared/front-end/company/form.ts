// Asks for a person's work address, and shows how their sign-in goes. The page loads this file only when it is needed.
import type { AuthOptions } from '../sign-in/auth.ts';
import { credentialOf } from '../sign-in/credential.ts';
import { element, field, problemOf, stacked } from '../sign-in/elements.ts';
import { finishSignIn, type SignIn, startSignIn } from './flow.ts';
import type { Return } from './trip.ts';

/** Why the form opens. With neither field, the person has pressed the button. */
export interface Opening {
  /** A Google token that was refused, because its address signs in with a company's provider. */
  readonly refusedToken?: string;
  readonly returned?: Return;
}

export function companyForm(
  options: AuthOptions,
  signIn: SignIn,
  { refusedToken, returned }: Opening,
): HTMLElement {
  const knownEmail =
    typeof returned === 'object' ? returned.email : refusedToken && credentialOf(refusedToken).email;
  const email = element('input', {
    name: 'work-email',
    // With the type `email`, the browser would rewrite an international domain.
    inputMode: 'email',
    autocomplete: 'email',
    autocapitalize: 'none',
    spellcheck: false,
    placeholder: 'name@company.com',
    required: true,
    value: knownEmail ?? '',
  });
  const submit = element('button', { type: 'submit' }, 'Continue');
  const title = element('strong', {}, 'Sign in with your company');
  const form = stacked(element('form', {}, title, field('Work email address', email), submit));
  let alert: HTMLElement | undefined;

  async function run(step: () => Promise<void>): Promise<void> {
    if (form.hasAttribute('aria-busy')) return;
    form.setAttribute('aria-busy', 'true');
    submit.textContent = 'Signing in…';
    alert?.remove();
    try {
      await step();
    } catch (error) {
      alert = problemOf(error as Error);
      form.append(alert);
    }
    // This also runs as the person leaves for their provider, so the form works when the Back button restores it.
    form.removeAttribute('aria-busy');
    submit.textContent = 'Continue';
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    void run(() => startSignIn(options, email.value.trim(), signIn));
  };
  if (returned) void run(() => finishSignIn(returned, signIn));
  return form;
}
