import { Util } from 'casbin';
import { canBeRole } from '../identity/address.ts';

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

/** A row of the `casbin` table that is no grant. It may hold anything. */
export interface StoredRule {
  readonly id: number;
  readonly ptype: string;
  readonly rule: unknown;
}

export interface StoredRules {
  readonly rules: Rule[];
  readonly inheritance: Inheritance[];
  readonly ignored: (StoredRule & { readonly why: string })[];
}

/** Sets odd rows aside, so that one of them neither breaks the others nor allows anything. */
export function readStoredRules(rows: readonly StoredRule[]): StoredRules {
  const stored: StoredRules = { rules: [], inheritance: [], ignored: [] };
  for (const row of rows.toSorted((a, b) => a.id - b.id)) {
    const fields = Array.isArray(row.rule) && row.rule.every((f) => typeof f === 'string') ? row.rule : [];
    const [role = '', second = '', method = ''] = fields;
    const isPermission = row.ptype === 'p';
    const ignore = (why: string): void => void stored.ignored.push({ ...row, why });

    if (fields.length !== (isPermission ? 3 : 2)) ignore('it does not have the fields of the model');
    else if (!canBeRole(role) || !(isPermission || canBeRole(second))) ignore('an address is not a role');
    else if (!isPermission) stored.inheritance.push({ role, inherits: second, source: 'database' });
    else if (!canMatch(second)) ignore('keyMatch2 cannot read its path');
    else stored.rules.push({ role, path: second, method, source: 'database' });
  }
  return stored;
}

function canMatch(pattern: string): boolean {
  // keyMatch2 never returns from a parameter that has no name.
  if (/\/:(\/|$)/.test(pattern)) return false;
  try {
    Util.keyMatch2Func('/', pattern);
    return true;
  } catch {
    return false;
  }
}
