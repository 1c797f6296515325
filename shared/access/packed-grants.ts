// Stores thousands of scoped grants in one string and a few typed arrays. A grant then takes 8 to 16 bytes beside
// the text of its scope, where a Map takes about 200, so an instance can cache several callers who have very many.
import { splitRole } from './scope.ts';

type Row = readonly [role: string, expiresAt: number | null];

export class PackedGrants {
  /** The number of scopes. */
  readonly size: number;
  readonly bytes: number;
  /** The bare roles that occur, each once. */
  readonly roles: readonly string[];
  /** The scope of each grant, in sorted order and with nothing between them. */
  readonly #scopes: string;
  /** For each grant, where its scope starts in `#scopes`. A last element marks the end. */
  readonly #starts: Uint32Array;
  /** For each grant, the index of its role in `roles`. */
  readonly #roleIndexes: Uint32Array;
  /** For each grant, its expiry or NaN. The array is empty where no grant expires. */
  readonly #expiries: Float64Array;

  /** Takes rows whose roles have scopes, such as `editor@/clients/acme`. */
  constructor(rows: readonly Row[]) {
    const grants = rows
      .map(([text, expiresAt]) => {
        const { role, scope = '' } = splitRole(text);
        return { role, scope, expiresAt };
      })
      .sort((a, b) => (a.scope < b.scope ? -1 : a.scope === b.scope ? 0 : 1));
    const roleIndexes = new Map<string, number>();
    this.#scopes = grants.map(({ scope }) => scope).join('');
    this.#starts = new Uint32Array(grants.length + 1);
    this.#roleIndexes = new Uint32Array(grants.length);
    this.#expiries = new Float64Array(grants.some(({ expiresAt }) => expiresAt !== null) ? grants.length : 0);
    this.size = 0;
    for (const [index, { role, scope, expiresAt }] of grants.entries()) {
      if (!roleIndexes.has(role)) roleIndexes.set(role, roleIndexes.size);
      this.#starts[index + 1] = this.#startOf(index) + scope.length;
      this.#roleIndexes[index] = roleIndexes.get(role) as number;
      if (this.#expiries.length > 0) this.#expiries[index] = expiresAt ?? Number.NaN;
      if (scope !== grants[index - 1]?.scope) this.size++;
    }
    this.roles = [...roleIndexes.keys()];
    this.bytes =
      this.#scopes.length +
      this.#starts.byteLength +
      this.#roleIndexes.byteLength +
      this.#expiries.byteLength;
  }

  /** Returns the grants at exactly this scope, with bare roles. */
  get(scope: string): Row[] | undefined {
    const count = this.#roleIndexes.length;
    let first = 0;
    for (let end = count; first < end; ) {
      const middle = (first + end) >>> 1;
      if (this.#compare(middle, scope) < 0) first = middle + 1;
      else end = middle;
    }
    const rows: Row[] = [];
    for (let index = first; index < count && this.#compare(index, scope) === 0; index++) {
      const expiry = this.#expiries[index] ?? Number.NaN;
      rows.push([
        this.roles[this.#roleIndexes[index] as number] as string,
        Number.isNaN(expiry) ? null : expiry,
      ]);
    }
    return rows.length > 0 ? rows : undefined;
  }

  /** Yields each scope once, in sorted order. With `role`, it yields only the scopes at which that role is granted. */
  *keys(role?: string): Iterable<string> {
    const wanted = role === undefined ? undefined : this.roles.indexOf(role);
    let previous: string | undefined;
    for (let index = 0; index < this.#roleIndexes.length; index++) {
      if (wanted !== undefined && this.#roleIndexes[index] !== wanted) continue;
      const scope = this.#scopes.slice(this.#startOf(index), this.#startOf(index + 1));
      if (scope !== previous) yield scope;
      previous = scope;
    }
  }

  #startOf(index: number): number {
    return this.#starts[index] as number;
  }

  /** Compares a grant's scope with `scope` as `<` would, without making a string for each step of a search. */
  #compare(index: number, scope: string): number {
    const start = this.#startOf(index);
    const length = this.#startOf(index + 1) - start;
    for (let at = 0; at < length && at < scope.length; at++) {
      const difference = this.#scopes.charCodeAt(start + at) - scope.charCodeAt(at);
      if (difference !== 0) return difference;
    }
    return length - scope.length;
  }
}
