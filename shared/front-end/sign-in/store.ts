// Keeps the credential across reloads, and tells the other tabs about it. A browser may forbid any of this.
import { type Credential, parseCredential } from './credential.ts';

/** Why the signed-in person has changed. `expired` also covers a session that the server has ended. */
export type Change = 'signed-in' | 'signed-out' | 'expired';

export interface Store {
  read(): Credential | undefined;
  write(credential: Credential | undefined, change: Change): void;
}

/** A shared store is one for all tabs, and any other lasts as long as its tab. `onOtherTab` hears what they do. */
export function openStore(
  key: string,
  isShared: boolean,
  onOtherTab: (credential: Credential | undefined, change: Change) => void,
): Store {
  const storage = attempt(() => (isShared ? localStorage : sessionStorage));
  const channel = attempt(() => new BroadcastChannel(key));
  const text = (): string | null => attempt(() => storage?.getItem(key)) ?? null;
  const read = (): Credential | undefined => parseCredential(text());
  const catchUp = (): void => {
    const credential = read();
    onOtherTab(credential, credential ? 'signed-in' : text() ? 'expired' : 'signed-out');
  };

  if (isShared) {
    // The key is null where the whole storage was cleared.
    addEventListener('storage', (event) => (event.key ?? key) === key && catchUp());
    // A page that the Back button restores has missed those events.
    addEventListener('pageshow', (event) => event.persisted && storage && catchUp());
  }
  // The channel carries a sign-out to tabs that share no storage.
  channel?.addEventListener('message', () => {
    if (!isShared) attempt(() => storage?.removeItem(key));
    // A shared credential is either a newer sign-in, or is about to be removed with an event of its own.
    if (!read()) onOtherTab(undefined, 'signed-out');
  });

  return {
    read,
    write(credential, change) {
      const remove = (): void => attempt(() => storage?.removeItem(key));
      if (change === 'signed-out') {
        remove();
        channel?.postMessage(change);
        return;
      }
      try {
        // An empty object tells the other tabs that the sign-in has expired, so that they can keep what was typed.
        storage?.setItem(key, JSON.stringify(credential ?? {}));
      } catch {
        // The storage is full. An earlier person's credential must not come back at the next reload.
        remove();
      }
    },
  };
}

/** Returns nothing where the browser forbids what `use` does. */
export function attempt<Result>(use: () => Result): Result | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}
