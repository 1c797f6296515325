import type { Api } from '../api.ts';
import type { RoleCall } from '../changes.tsx';

export interface Me {
  readonly email: string;
  readonly roles: readonly string[];
  readonly effectiveRoles: readonly string[];
  readonly scopedRoles: readonly { readonly role: string; readonly scope: string }[];
  /** The names of the functions that the person may call, whatever the parameters. */
  readonly allowed: ReadonlySet<string>;
}

export interface ViewProps {
  readonly api: Api;
  readonly me: Me;
  /** Rises whenever grants may have changed. */
  readonly version: number;
  readonly refresh: () => void;
  readonly apply: (call: RoleCall) => Promise<boolean>;
}
