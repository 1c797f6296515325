// An invitation link is `#/join/WORKSPACE/SECRET`. A browser sends no fragment to a server, so no log gets the secret.
import { links } from './place.ts';

const STORED = 'wiki-invitation';

export function invitationUrl(workspace: string, secret: string): string {
  return new URL(`${links.join}/${workspace}/${secret}`, location.href).href;
}

/** Moves the secret from the address bar to this tab's storage, where it outlasts the sign-in and a reload. */
export function takeInvitation(): void {
  const [, workspace, secret] = /^#\/join\/([\w-]+)\/([\w-]+)/.exec(location.hash) ?? [];
  if (!secret) return;
  sessionStorage.setItem(STORED, JSON.stringify({ workspace, secret }));
  history.replaceState(null, '', links.join);
}

export function pendingInvitation(): { workspace: string; secret: string } | null {
  return JSON.parse(sessionStorage.getItem(STORED) ?? 'null');
}

export function forgetInvitation(): void {
  sessionStorage.removeItem(STORED);
}
