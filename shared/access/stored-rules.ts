// Validates the rules that are stored in the database, and merges them with those of the policy file.
import { Util } from 'casbin';
import { quote } from '../errors.ts';
import { canBeRole } from '../identity/address.ts';
import { Hierarchy, MAX_INHERITANCE_DEPTH } from './hierarchy.ts';
import { matchesNothing, patternProblem } from './patterns.ts';
import { API_PREFIX, METHODS } from './route.ts';
import { ANY, type Inheritance, OWN, type PolicyFile, type Rule } from './rules.ts';

/** A row of the `casbin` table that is not a grant. Plain SQL may have put anything in it. */
export interface StoredRule {
  readonly id: number;
  readonly ptype: string;
  readonly rule: unknown;
}

export type RuleProblem = StoredRule & { readonly why: string };

/** The rules of the policy file, followed by those of the table. */
export interface MergedRules {
  readonly rules: Rule[];
  readonly inheritance: Inheritance[];
  /** The rows that were left out, and so allow nothing. */
  readonly ignored: RuleProblem[];
  /** The rows that the checks on the policy file would refuse, but that still apply as they would in plain Casbin. */
  readonly warnings: RuleProblem[];
}

/**
 * Leaves out invalid rows, so that such a row neither breaks the other rules nor allows anything. Methods and paths are
 * checked in full only under the sample matcher, since another matcher may give them another meaning.
 */
export function mergeRules(
  file: PolicyFile,
  rows: readonly StoredRule[],
  isSampleMatcher: boolean,
): MergedRules {
  const merged: MergedRules = {
    rules: [...file.rules],
    inheritance: [...file.inheritance],
    ignored: [],
    warnings: [],
  };
  const links = new Map<StoredRule, Inheritance>();
  for (const row of rows) {
    const fields =
      Array.isArray(row.rule) && row.rule.every((field) => typeof field === 'string') ? row.rule : [];
    const [role = '', second = '', method = ''] = fields;
    const why = row.ptype === 'p' ? ruleProblem(fields, isSampleMatcher) : inheritanceProblem(fields);
    if (why) merged.ignored.push({ ...row, why });
    else if (row.ptype !== 'p') links.set(row, { role, inherits: second, source: 'database' });
    else {
      merged.rules.push({
        role,
        path: second,
        method,
        ...(fields[3] === OWN && { own: true }),
        source: 'database',
      });
      const problem = isSampleMatcher && patternProblem(second);
      if (problem)
        merged.warnings.push({ ...row, why: `keyMatch2 reads its path as a regular expression: ${problem}` });
    }
  }
  for (const link of links.values()) merged.inheritance.push(link);
  const hierarchy = new Hierarchy(merged.inheritance);
  for (const [row, link] of links) {
    const why = inheritanceWarning(link, hierarchy);
    if (why) merged.warnings.push({ ...row, why });
  }
  return merged;
}

const WRONG_FIELDS = 'it does not have the fields of the model';
const NOT_A_ROLE = 'an address is not a role';

function inheritanceProblem(fields: readonly string[]): string | undefined {
  if (fields.length !== 2) return WRONG_FIELDS;
  return fields.every(canBeRole) ? undefined : NOT_A_ROLE;
}

function ruleProblem(fields: readonly string[], isSampleMatcher: boolean): string | undefined {
  const [role = '', path = '', method = ''] = fields;
  if (fields.length !== (fields[3] === OWN ? 4 : 3)) return WRONG_FIELDS;
  if (!canBeRole(role)) return NOT_A_ROLE;
  if (!isValidPattern(path)) return 'keyMatch2 cannot read its path';
  if (!isSampleMatcher) return undefined;
  if (!METHODS.some((known) => known === method))
    return `its method ${quote(method)} is not one of ${METHODS.join(', ')}`;
  if (!matchesNothing(path)) return undefined;
  return `no request has its path: ${patternProblem(path) ?? `leave out ${API_PREFIX}, and escape only what must be`}`;
}

function inheritanceWarning({ role, inherits }: Inheritance, hierarchy: Hierarchy): string | undefined {
  if (role === ANY || inherits === ANY) return `"${ANY}" is not a role, so this gives other callers nothing`;
  if (hierarchy.chain(inherits, role))
    return 'its roles inherit in a cycle, so each has all that the others may do';
  const reached = new Set(hierarchy.expand([role]));
  const isFullyInherited = hierarchy.expand([inherits]).every((inherited) => reached.has(inherited));
  return isFullyInherited
    ? undefined
    : `Casbin follows ${MAX_INHERITANCE_DEPTH} steps of inheritance, and its chain is longer`;
}

function isValidPattern(pattern: string): boolean {
  // keyMatch2 loops forever on a parameter that has no name.
  if (/\/:(\/|$)/.test(pattern)) return false;
  try {
    Util.keyMatch2Func('/', pattern);
    return true;
  } catch {
    return false;
  }
}
