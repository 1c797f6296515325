// Defines the data that a policy is made of.
import type { Provider } from '../providers/list.ts';
import type { RoleLimit } from './role-limits.ts';
import type { RouteSummary } from './route-table.ts';

/** A rule with this as its fourth field applies only to the owner of a resource. */
export const OWN = 'own';
/** A rule with this as its subject applies to every signed-in caller. */
export const ANY = 'any';

type RuleSource = 'file' | 'database' | 'unprotected';

/** A Casbin `p` line, which lets a role call a path with a method. */
export interface Rule {
  readonly role: string;
  readonly path: string;
  readonly method: string;
  /** Set if the rule allows the request only to the owner of the resource. */
  readonly own?: true;
  readonly source: RuleSource;
}

/** A Casbin `g` line between two roles, by which one inherits the rights of the other. */
export interface Inheritance {
  readonly role: string;
  readonly inherits: string;
  readonly source: RuleSource;
}

/** What every bundle carries: the contents of `policy/`, and a summary of the project's routes. */
export interface PolicyFile {
  readonly model: string;
  readonly rules: readonly Rule[];
  readonly inheritance: readonly Inheritance[];
  /** The limits from policy/roles.csv. The field is absent if there are none. */
  readonly limits?: readonly RoleLimit[];
  /** The routes of the project's own functions. Without them, no scope and no `own` rule counts. */
  readonly routes?: readonly RouteSummary[];
  /** How long a session lasts. The field is absent unless the project has turned sessions on. */
  readonly sessionMs?: number;
  /** The identity providers beside Google, from policy/issuers.csv. The field is absent if there are none. */
  readonly providers?: readonly Provider[];
}
