// Works out on which routes a scope counts. A scope counts on a route that has a parameter where the scope ends, as
// `/clients/acme` does on `/clients/:client/expenses`.
import { LRUCache } from 'lru-cache';
import { isParameter } from './route.ts';

/** Callers choose the scopes, so this limit bounds the memory that the cache of `scopesOver` takes. */
const MAX_CACHED_SHAPES = 100;

/** What every bundle knows about one of the project's functions. */
export interface RouteSummary {
  readonly method: string;
  /** The declared path, such as `/clients/:client/expenses`. */
  readonly path: string;
  readonly hasOwner: boolean;
  readonly unprotected?: true;
  /** Set if the function's handler manages some roles. */
  readonly handsOut?: true;
  /** The roles for which the function may make invitation links. */
  readonly linkRoles?: readonly string[];
  /**
   * The depth of the scope that the function manages. No narrower scope counts on its route. Otherwise someone with a
   * role in one part of a tenant could manage the whole tenant.
   */
  readonly deepest?: number;
}

/** The path is split at every slash, the leading one included, so that a segment's index is its depth. */
type Entry = RouteSummary & { readonly segments: readonly string[] };

/** The table holds only the project's routes, so no scope counts on one of Rolegate's own. */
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

  /** Returns the scopes that count for a request. There is at most one for each segment of the path. */
  scopesOn(method: string, path: string): string[] {
    const route = this.find(method, path);
    if (!route) return [];
    const prefixes = prefixesOf(path);
    // If the function manages access, a scope counts only if it also counts for managing the function's scope. The path
    // does not name that scope if the function is about to create it.
    const managing = route.deepest && this.scopesOver(prefixes[route.deepest] ?? `${path}/:new`);
    return prefixes.filter(
      (scope, depth) => endsAtParameter(route, depth) && (!managing || managing.includes(scope)),
    );
  }

  /**
   * Returns the scopes whose roles count for managing `scope`. They are `scope` itself and each scope above it that
   * counts on every route on which `scope` does. Without that condition, the admin of a tenant named `export` could
   * grant themselves access to `/clients/export/:id`.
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

  /** Returns the widest scope that contains this one and counts on some route. If there is none, it returns `scope`. */
  tenantOf(scope: string): string {
    return prefixesOf(scope).find((prefix) => this.acceptsScope(prefix)) ?? scope;
  }

  /** Says whether the scope counts on at least one route. */
  acceptsScope(scope: string): boolean {
    return this.#routesAccepting(scope).length > 0;
  }

  /**
   * Says whether a route has the scope's last segment as a literal. For example, `/clients/export/:year` reserves
   * `/clients/export`.
   */
  reserves(scope: string): boolean {
    const given = scope.split('/');
    return this.#routes.some(
      (route) => matchesPrefix(route, given) && !isParameter(route.segments[given.length - 1] ?? ''),
    );
  }

  /**
   * Returns the forms that a scope can have, such as `/clients/:client`. Each is a route's path up to one of its
   * parameters.
   */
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

/** Returns a path's prefixes, indexed by depth. For `/a/b`, they are the empty string, `/a` and `/a/b`. */
export function prefixesOf(path: string): string[] {
  const prefixes: string[] = [];
  for (let end = 0; end >= 0; end = path.indexOf('/', end + 1)) prefixes.push(path.slice(0, end));
  return [...prefixes, path];
}
