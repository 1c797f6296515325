import { LRUCache } from 'lru-cache';
import { isParameter } from './route.ts';

const MAX_CACHED_SHAPES = 100;

/** What a bundle knows of each of the project's functions. */
export interface RouteSummary {
  readonly method: string;
  /** Such as `/clients/:client/expenses`. */
  readonly path: string;
  readonly hasOwner: boolean;
  readonly unprotected?: true;
  /** Its handler manages some roles. */
  readonly handsOut?: true;
  /** The depth of the scope that it manages. No narrower one counts on it, or a part's holder could manage the whole. */
  readonly deepest?: number;
}

/** Split at every slash, so that a segment's index is its depth. */
type Entry = RouteSummary & { readonly segments: readonly string[] };

/**
 * Says where a scope counts: on a route that has a parameter where the scope ends. It holds the project's
 * routes alone, so no scope counts on one of Rolegate's own.
 */
export class RouteTable {
  readonly grantingRoutes: readonly RouteSummary[];
  readonly #routes: readonly Entry[];
  /** Every segment that some route has. */
  readonly #segments: ReadonlySet<string>;
  readonly #countingDepths = new LRUCache<string, readonly boolean[]>({ max: MAX_CACHED_SHAPES });
  #forms: readonly string[] | undefined;

  constructor(routes: readonly RouteSummary[]) {
    this.grantingRoutes = routes.filter(({ handsOut }) => handsOut);
    this.#routes = routes.map((route) => ({ ...route, segments: route.path.split('/') }));
    this.#segments = new Set(this.#routes.flatMap(({ segments }) => segments));
  }

  find(method: string, path: string): Entry | undefined {
    const given = path.split('/');
    return this.#routes.find(
      (route) =>
        route.method === method && route.segments.length === given.length && matchesPrefix(route, given),
    );
  }

  /** The scopes that count for a request. There are no more of them than the path has segments. */
  scopesOn(method: string, path: string): string[] {
    const route = this.find(method, path);
    if (!route) return [];
    const prefixes = prefixesOf(path);
    // For a function that manages access, only those that count for managing its scope, which may be a new one.
    const managing = route.deepest && this.scopesOver(prefixes[route.deepest] ?? `${path}/:new`);
    return prefixes.filter(
      (scope, depth) => endsAtParameter(route, depth) && (!managing || managing.includes(scope)),
    );
  }

  /**
   * The scopes whose roles count for managing `scope`: itself and those above it, as far as each counts on every
   * route that `scope` does. Else the admin of a tenant `export` could grant their way onto `/clients/export/:id`.
   */
  scopesOver(scope: string): string[] {
    const prefixes = prefixesOf(scope);
    // Scopes that differ only in values which no route spells out have the same answer, so it is worked out once.
    const shape = scope.replace(/[^/]+/g, (segment) => (this.#segments.has(segment) ? segment : ':'));
    let counts = this.#countingDepths.get(shape);
    if (!counts) {
      const accepting = this.#routesAccepting(scope);
      counts = prefixes.map(
        (prefix, depth) =>
          this.acceptsScope(prefix) && accepting.every((route) => endsAtParameter(route, depth)),
      );
      this.#countingDepths.set(shape, counts);
    }
    return prefixes.filter((_, depth) => counts[depth]);
  }

  /** The widest scope that this one lies in, or else itself. */
  tenantOf(scope: string): string {
    return prefixesOf(scope).find((prefix) => this.acceptsScope(prefix)) ?? scope;
  }

  /** Whether the scope counts on any route. */
  acceptsScope(scope: string): boolean {
    return this.#routesAccepting(scope).length > 0;
  }

  /** Whether a route has the scope's last segment as a fixed one, as `/clients/export/:year` has for `/clients/export`. */
  reserves(scope: string): boolean {
    const given = scope.split('/');
    return this.#routes.some(
      (route) => matchesPrefix(route, given) && !isParameter(route.segments[given.length - 1] ?? ''),
    );
  }

  /** Each route up to each of its parameters, such as `/clients/:client`. */
  scopeForms(): readonly string[] {
    this.#forms ??= [...new Set(this.#routes.flatMap(({ path }) => prefixesOf(path)))].filter(
      (form) => /:\w+$/.test(form) && this.acceptsScope(form),
    );
    return this.#forms;
  }

  #routesAccepting(scope: string): Entry[] {
    const given = scope.split('/');
    return this.#routes.filter(
      (route) =>
        !route.unprotected && endsAtParameter(route, given.length - 1) && matchesPrefix(route, given),
    );
  }
}

function matchesPrefix({ segments }: Entry, given: readonly string[]): boolean {
  return given.every(
    (value, index) => value === segments[index] || (value !== '' && isParameter(segments[index] ?? '')),
  );
}

function endsAtParameter({ segments, deepest = Infinity }: Entry, depth: number): boolean {
  return depth <= deepest && isParameter(segments[depth] ?? '');
}

/** By depth: for `/a/b`, the empty text, `/a` and `/a/b`. */
export function prefixesOf(path: string): string[] {
  const prefixes: string[] = [];
  for (let end = 0; end >= 0; end = path.indexOf('/', end + 1)) prefixes.push(path.slice(0, end));
  return [...prefixes, path];
}
