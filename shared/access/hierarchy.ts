import type { Inheritance } from './rules.ts';

/** Casbin follows ten links from a caller, and the grant itself is the first. */
export const MAX_INHERITANCE_DEPTH = 9;

/** Which roles a role includes, and by which way. */
export class Hierarchy {
  readonly #parents = new Map<string, string[]>();
  /** Holds only roles of the policy, so it is no larger than the policy allows. */
  readonly #chains = new Map<string, Map<string, string[]>>();

  constructor(inheritance: readonly Inheritance[]) {
    for (const { role, inherits } of inheritance) {
      if (!this.#parents.get(role)?.push(inherits)) this.#parents.set(role, [inherits]);
    }
  }

  /** The roles with all that they inherit, nearest first. */
  expand(roles: readonly string[]): string[] {
    const all = new Set(roles);
    for (const role of roles) for (const included of this.#chainsFrom(role).keys()) all.add(included);
    return [...all];
  }

  /** The shortest way from one role to another, both included. */
  chain(from: string, to: string): string[] | undefined {
    return this.#chainsFrom(from).get(to);
  }

  #chainsFrom(start: string): Map<string, string[]> {
    const cached = this.#chains.get(start);
    if (cached) return cached;
    const chains = new Map([[start, [start]]]);
    // A Map's iterator also visits what is added on the way, which makes this breadth-first.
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
