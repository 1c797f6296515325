// Chooses between Google and the local stack, and shows the person its controls and any failure.
import { element, problemOf, stacked } from './elements.ts';
import { type GoogleOptions, loadGoogle } from './google.ts';
import { findLocalIssuer, isLoopback, localProvider } from './local.ts';
import type { OnToken, Provider } from './provider.ts';

export interface ScreenOptions extends GoogleOptions {
  /** The OAuth client ID that the functions were deployed with. The local stack needs none. */
  readonly clientId?: string | undefined;
  /** `false` shows Google's button even where the local stack answers. */
  readonly local?: boolean | undefined;
  /** Addresses for which the local sign-in has a button. */
  readonly localAccounts?: readonly string[] | undefined;
}

/** Hears why a sign-in with this token has failed, after the person has been shown that. */
export type OnFailure = (error: unknown, idToken: string | Promise<string>) => void;

export interface Screen {
  /** Loads the provider once. After a failure, the next call tries again. */
  provider(): Promise<Provider>;
  /** Replaces what is in `parent`, and then calls `onShown`. */
  render(parent: HTMLElement, onShown: (provider: Provider) => void): void;
}

export function createScreen(
  baseUrl: URL,
  options: ScreenOptions,
  signIn: (idToken: string, isAutomatic?: boolean) => Promise<void>,
  onFailure?: OnFailure,
): Screen {
  const { clientId, local = true, localAccounts = [] } = options;
  let loading: Promise<Provider> | undefined;
  let box: HTMLElement | undefined;
  let alert: HTMLElement | undefined;

  const showFailure = (error: Error): void => {
    alert?.remove();
    alert = problemOf(error);
    box?.append(alert);
  };
  const onToken: OnToken = async (idToken, isAutomatic) => {
    alert?.remove();
    try {
      await signIn(await idToken, isAutomatic);
    } catch (error) {
      showFailure(error as Error);
      onFailure?.(error, idToken);
    }
  };

  async function choose(): Promise<Provider> {
    const mayBeLocal = local && isLoopback(baseUrl);
    const issue = mayBeLocal && (await findLocalIssuer(baseUrl));
    if (issue) return localProvider(issue, localAccounts, onToken);
    if (clientId) return loadGoogle(clientId, options, onToken);
    throw new Error(
      mayBeLocal
        ? `The local stack does not answer. Start it, with ${location.origin} in CORS_ORIGINS.`
        : 'Sign-in is not set up: createAuth needs a clientId.',
    );
  }

  function provider(): Promise<Provider> {
    loading ??= choose().catch((error) => {
      loading = undefined;
      throw error;
    });
    return loading;
  }

  async function render(parent: HTMLElement, onShown: (provider: Provider) => void): Promise<void> {
    const controls = element('div', {});
    box = stacked(element('div', {}, controls));
    parent.replaceChildren(box);
    try {
      const chosen = await provider();
      chosen.render(controls);
      onShown(chosen);
    } catch (error) {
      controls.append(
        element('button', { type: 'button', onclick: () => render(parent, onShown) }, 'Try again'),
      );
      showFailure(error as Error);
    }
  }

  return { provider, render };
}
