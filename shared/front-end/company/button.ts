// Adds "Sign in with your company" to the sign-in. Only the first two files of this folder load with the page.
//
//   button.ts   shows the button, and loads the rest when it is needed
//   trip.ts     remembers a sign-in while the person is at their provider, and brings them back to their page
//   form.ts     asks for the address, and shows any failure
//   flow.ts     finds the provider for an address, and starts the sign-in there
//   openid.ts   speaks OpenID Connect with the provider
import type { ApiError } from '../api-error.ts';
import type { Auth, AuthOptions, startAuth } from '../sign-in/auth.ts';
import { element, problem, stacked } from '../sign-in/elements.ts';
import type { companyForm, Opening } from './form.ts';
import { takeReturn } from './trip.ts';

/** `start` and `load` are passed in, because the console serves each of the three parts as a script of its own. */
export function withCompanySignIn(
  start: typeof startAuth,
  options: AuthOptions,
  load: () => Promise<{ companyForm: typeof companyForm }>,
): Auth {
  const auth = start(options, async (error, idToken) => {
    if ((error as ApiError).code === 'wrong_provider') void open({ refusedToken: await idToken });
  });
  /** The form outlasts a new `renderButton`, and may be opened before the first. */
  let form: HTMLElement | undefined;
  let slot: HTMLElement | undefined;

  async function open(opening: Opening): Promise<void> {
    const loaded = await load().catch(() => undefined);
    form = loaded
      ? loaded.companyForm(options, auth.signIn, opening)
      : problem("Your company's sign-in did not load. Reload the page.");
    slot?.replaceChildren(form);
    form.querySelector('input')?.focus();
  }

  auth.onChange(() => {
    form = undefined;
  });
  const returned = takeReturn(options, auth.user !== undefined);
  if (returned) void open({ returned });

  const { renderButton } = auth;
  auth.renderButton = (parent) => {
    const usual = element('div', {});
    const own = stacked(element('div', { className: 'rolegate-company' }));
    const onclick = (): void => {
      slot = own;
      void open({});
    };
    slot = own;
    own.append(form ?? element('button', { type: 'button', onclick }, 'Sign in with your company'));
    parent.replaceChildren(stacked(element('div', {}, usual, own)));
    renderButton(usual);
  };
  return auth;
}
