import type { Api } from '../api.ts';
import type { Me } from '../me.ts';
import type { Place } from '../place.ts';

export interface ViewProps {
  readonly api: Api;
  readonly me: Me;
  readonly place: Place;
  /** Rises whenever grants may have changed. */
  readonly version: number;
  readonly refresh: () => void;
}

/** Whose page it is, and the scope that it is cut to, which is `/` for all. */
export type PersonProps = ViewProps & { readonly email: string; readonly scope: string };
