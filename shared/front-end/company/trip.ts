// Remembers a sign-in in this tab's storage while the person is at their provider, and brings them back to their page.
// The page's address never goes to the provider, since its fragment may hold a secret.
import type { ApiLocation } from '../routes.ts';
import { attempt } from '../sign-in/store.ts';
import type { Authorization } from './openid.ts';

const KEY = 'rolegate company';
/** Tells this sign-in's callback from those of the page's other uses of OAuth. */
export const STATE_PREFIX = 'rolegate-';

export interface Trip {
  /** The project's `baseUrl`, since projects can share an origin. */
  readonly project: string;
  readonly email: string;
  /** The whole address of the page that the person was on. */
  readonly page: string;
  readonly authorization: Authorization;
  /** The query with which the provider has sent the person back. */
  readonly callback?: string;
}

/** A trip that the person has come back from, or `unknown` for a callback that this tab was not waiting for. */
export type Return = Trip | 'unknown';

/** Set once this page is about to be replaced, so that a second `createAuth` leaves the trip to the next page. */
let isLeaving = false;

/** Throws where the browser forbids storage. */
export function saveTrip(trip: Trip): void {
  sessionStorage.setItem(KEY, JSON.stringify(trip));
}

/**
 * A return takes two page loads. At the redirect URI, the callback moves from the address bar to the storage, and the
 * person's own page is loaded. There this function gives out the trip, once. So a failure shows where the person began.
 */
export function takeReturn({ baseUrl }: ApiLocation, isSignedIn: boolean): Return | undefined {
  if (isLeaving) return undefined;
  const trip: Trip | undefined = attempt(() => JSON.parse(sessionStorage.getItem(KEY) ?? ''));
  const callback = location.search;
  const query = new URLSearchParams(callback);
  const state = query.get('state');
  const isOurs = state?.startsWith(STATE_PREFIX) || (state && trip && !trip.callback && !isSignedIn);
  if (isOurs && (query.has('code') || query.has('error'))) {
    history.replaceState(null, '', location.origin + location.pathname);
    if (!trip) return isSignedIn ? undefined : 'unknown';
    attempt(() => saveTrip({ ...trip, callback }));
    isLeaving = true;
    // This waits for the page's router, which may change the address as it starts.
    setTimeout(() => {
      // `replaceState` refuses another origin, so the person cannot be sent away from this site.
      history.replaceState(null, '', trip.page);
      location.reload();
    });
  } else if (trip?.callback && trip.project === String(baseUrl)) {
    sessionStorage.removeItem(KEY);
    return trip;
  }
  return undefined;
}
