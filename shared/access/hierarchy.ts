// Follows the inheritance between roles, to the same depth as Casbin does.
import type { Inheritance } from './rules.ts';

/** Casbin follows at most ten links from a caller. The grant itself is the first, which leaves nine for inheritance. */
export const MAX_INHERITANCE_DEPTH = 9;

/** Finds the roles that a role inherits, and the chain of inheritance that leads to each. */
export class Hierarchy {
  readonly #parents = new Map<string, string[]>();
  /** This cache holds only roles that the policy names, so the policy bounds its size. */
  readonly #chains = new Map<string, Map<string, string[]>>();

  constructor(inheritance: readonly Inheritance[]) {
    for (const { role, inherits } of inheritance) {
      if (!this.#parents.get(role)?.push(inherits)) this.#parents.set(role, [inherits]);
    }
  }

  /** Returns the given roles and all that they inherit, nearest first. */
  expand(roles: readonly string[]): string[] {
    const all = new Set(roles);
    for (const role of roles) for (const included of this.#chainsFrom(role).keys()) all.add(included);
    return [...all];
  }

  /**
   * Returns the shortest chain of inheritance from one role to another, including both, or undefined if there is none.
   */
  chain(from: string, to: string): string[] | undefined {
    return this.#chainsFrom(from).get(to);
  }

  #chainsFrom(start: string): Map<string, string[]> {
    const cached = this.#chains.get(start);
    if (cached) return cached;
    const chains = new Map([[start, [start]]]);
    // A Map's iterator also visits entries that are added during the loop, which makes this a breadth-first search.
    for (const [role, chain] of chains) {
      if (chain.length > MAX_INHERITANCE_DEPTH) break;
      for (const parent of this.#parents.get(role) ?? []) {
        if (!chains.has(parent)) chains.set(parent, [...chain, parent]);
      }
    }
    if (this.#parents.has(start)) this.#chains.set(start, chains);
    return chains;
  }
}
