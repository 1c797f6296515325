// Signs a person in, and keeps them signed in.
import type { ApiLocation } from '../routes.ts';
import { type Credential, credentialOf } from './credential.ts';
import { createScreen, type OnFailure, type ScreenOptions } from './screen.ts';
import { sessionsAt } from './sessions.ts';
import { type Change, openStore } from './store.ts';

/** How long calls wait for Google to renew a token, before the person is asked to sign in again. */
const RENEWAL_WAIT_MS = 5000;
/** A timer stands still while the computer sleeps, and overflows at 24 days, so the clock is read this often. */
const LONGEST_TIMER_MS = 60_000;

/** `routes` and `baseUrl` are as for `createClient`. The routes tell whether the project has sessions. */
export interface AuthOptions extends ApiLocation, ScreenOptions {
  /**
   * The page to which a company's provider sends people back. It must be on this origin, and call `createAuth`.
   * Default: `/`.
   */
  readonly redirectUri?: string | undefined;
}

export interface User {
  readonly email: string;
}

/** Each method also works when it is taken off the object, as in `token: auth.token`. */
export interface Auth {
  /** The signed-in person. After a reload it is set at once. */
  readonly user: User | undefined;
  /** Fills the element with Google's button, or with the local sign-in. A failed sign-in is shown there too. */
  renderButton(element: HTMLElement): void;
  /** Calls the listener whenever `user` changes, in any tab. Returns a function that stops this. */
  onChange(listener: (user: User | undefined, change: Change) => void): () => void;
  /** Resolves to the bearer token, if someone is signed in. Pass a token that got a 401 as `refused`. */
  token(options?: { readonly refused?: string | undefined }): Promise<string | undefined>;
  /** Signs in with a new ID token that the page has got by itself. */
  signIn(idToken: string): Promise<void>;
  /**
   * Signs out in every tab, or with `everywhere` ends all of the person's sessions. If the server cannot end the
   * session, this rejects and the person stays signed in, so that they can try again.
   */
  signOut(options?: { readonly everywhere?: boolean }): Promise<void>;
}

export function startAuth(options: AuthOptions, onFailure?: OnFailure): Auth {
  if (options.baseUrl === undefined) throw new TypeError('createAuth needs a baseUrl.');
  const baseUrl = new URL(options.baseUrl, location.href);
  const sessions = sessionsAt(options);
  const key = `rolegate ${baseUrl.href.replace(/\/+$/, '')} ${options.clientId ?? ''}`;
  const store = openStore(key, Boolean(sessions), adopt);
  const screen = createScreen(baseUrl, options, signIn, onFailure);
  const listeners = new Set<Parameters<Auth['onChange']>[0]>();
  /** The address of each token that this page has held. */
  const holders = new Map<string | undefined, string>();
  let current: Credential | undefined;
  let user: User | undefined;
  let lastChange: Change | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let renewal: Promise<void> | undefined;
  let endRenewal: (() => void) | undefined;
  /** A renewed token that fails before this time is not renewed again, or the functions could refuse them for ever. */
  let renewableFrom = 0;

  /** Takes over a change in memory, whether this tab has made it or another. */
  function adopt(next: Credential | undefined, change: Change): void {
    // A sign-out after an expiry is news too, since a page may still show the person's data.
    const isNews = next?.email !== user?.email || (change === 'signed-out' && lastChange === 'expired');
    current = next;
    if (next) holders.set(next.token, next.email);
    endRenewal?.();
    clearTimeout(timer);
    if (next) timer = setTimeout(watchClock);
    if (!isNews) return;
    lastChange = change;
    const now = next && { email: next.email };
    user = now;
    // Each listener runs by itself, so one that throws stops nothing else.
    for (const listener of listeners) queueMicrotask(() => listener(now, change));
  }

  function save(next: Credential | undefined, change: Change): void {
    store.write(next, change);
    adopt(next, change);
  }

  function watchClock(): void {
    const left = (current?.endsAt ?? 0) - Date.now();
    if (left > 0) timer = setTimeout(watchClock, Math.min(left, LONGEST_TIMER_MS));
    else void replace();
  }

  /** Replaces the current token, which no longer works, or else gives it up. Calls share one attempt. */
  function replace(): Promise<void> {
    renewal ??= renew(current).finally(() => {
      renewal = endRenewal = undefined;
    });
    return renewal;
  }

  async function renew(ended: Credential | undefined): Promise<void> {
    if (!ended) return;
    // A session is never renewed without a click, which would undo a sign-out from another device.
    if (!sessions && Date.now() >= renewableFrom) {
      await new Promise<void>((resolve) => {
        endRenewal = resolve;
        setTimeout(resolve, RENEWAL_WAIT_MS);
        screen.provider().then(
          ({ prompt }) => (prompt ? prompt(ended.email) : resolve()),
          () => resolve(),
        );
      });
    }
    if (current?.token !== ended.token) return;
    // Another tab may have signed in a moment ago.
    const stored = store.read();
    if (stored && stored.token !== ended.token) adopt(stored, 'signed-in');
    else save(undefined, 'expired');
  }

  async function signIn(idToken: string, isAutomatic?: boolean): Promise<void> {
    // Google may answer a prompt after the person has signed out.
    if (isAutomatic && lastChange === 'signed-out') return;
    const next = credentialOf(idToken, await sessions?.start(idToken));
    renewableFrom = renewal ? Math.max((Date.now() + next.endsAt) / 2, Date.now() + 500) : 0;
    save(next, 'signed-in');
  }

  adopt(store.read(), 'signed-in');
  // Google's script is loaded now, so that a renewal does not have to wait for it.
  if (current && !sessions) screen.provider().catch(() => {});
  let hasPrompted = false;

  return {
    get user() {
      return user;
    },
    renderButton(element) {
      void screen.render(element, ({ prompt }) => {
        // A new tab has no ID token, so Google is asked for one. That happens once, and only before any sign-in.
        if (!sessions && !lastChange && !hasPrompted) prompt?.();
        hasPrompted = true;
      });
    },
    onChange(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    async token({ refused } = {}) {
      const asker = holders.get(refused) ?? user?.email;
      // A late 401 for an earlier token says nothing about the current one.
      await (current && (current.token === refused || current.endsAt <= Date.now()) ? replace() : renewal);
      // A request that one person has made is never sent as another.
      return asker === user?.email ? current?.token : undefined;
    },
    signIn: (idToken) => signIn(idToken),
    async signOut({ everywhere = false } = {}) {
      const ending = current?.token;
      await sessions?.end(ending, everywhere);
      // Someone may have signed in while the server was ending the session.
      if (sessions && current && current.token !== ending) return;
      save(undefined, 'signed-out');
      screen.provider().then(
        ({ forget }) => forget?.(),
        () => {},
      );
    },
  };
}
