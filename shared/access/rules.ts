/** The subject of a rule that holds for every signed-in caller. */
export const ANY = 'any';

export type RuleSource = 'file' | 'database';

/** A `p` line. */
export interface Rule {
  readonly role: string;
  readonly path: string;
  readonly method: string;
  readonly source: RuleSource;
}

/** A `g` line between two roles. */
export interface Inheritance {
  readonly role: string;
  readonly inherits: string;
  readonly source: RuleSource;
}

/** What a bundle carries of `policy/`. */
export interface PolicyFile {
  readonly model: string;
  readonly rules: readonly Rule[];
  readonly inheritance: readonly Inheritance[];
}
