// Defines the table of routes that the build writes to `dist/api.ts`, and builds the URL of a route.
import { ApiError } from './api-error.ts';

/** Says which function serves a route. */
export interface RouteEntry<Declared = unknown> {
  readonly name: string;
  readonly builtIn?: boolean | undefined;
  readonly unprotected?: boolean | undefined;
  /** This is never set. It carries the type of the function's default export. */
  readonly declared?: Declared;
}

/** Any table of routes, with keys such as `GET /ping/:id`. Use it where the routes are known only at run time. */
export type RouteTable = Readonly<Record<string, RouteEntry>>;

/** The table of a project whose functions have these types, by route. */
export type Routes<Functions> = { readonly [Route in keyof Functions]: RouteEntry<Functions[Route]> };

type QueryValue = string | number | boolean | Date | null | undefined;

/** A list repeats its name. A value that is null or undefined is left out. */
export type Query = URLSearchParams | Readonly<Record<string, QueryValue | readonly QueryValue[]>>;

/** Says where the functions are. */
export interface ApiLocation<Table extends RouteTable = RouteTable> {
  readonly routes: Table;
  /** A URL that ends in `/api/v1` is a gateway. Under any other, each function is at its own name. */
  readonly baseUrl: string | URL;
}

/** The values that go into a route's URL. */
export interface UrlParts {
  readonly params?: Readonly<Record<string, string | number>> | undefined;
  readonly query?: Query | undefined;
}

/** Returns the URL of a route, such as `GET /ping/:id`. It is relative if `baseUrl` is. */
export function urlOf({ routes, baseUrl }: ApiLocation, route: string, parts: UrlParts = {}): string {
  const { name } = entryOf(routes, route);
  const base = String(baseUrl).replace(/\/+$/, '');
  if (base.endsWith('/api/v1')) return base + pathOf(route, parts);
  // At its own URL a function takes the parameters alone, and so the route's fixed segments are dropped.
  const short = pathOf(route.replace(/\/[^:/][^/]*/g, ''), parts);
  // A first value of "_rolegate" would reach the function's reserved routes. The full path works there too.
  return `${base}/${name}${short.startsWith('/_rolegate') ? `/api/v1${pathOf(route, parts)}` : short}`;
}

export function entryOf(routes: RouteTable, route: string): RouteEntry {
  const entry = routes[route];
  if (!entry) throw new TypeError(`There is no route "${route}".`);
  return entry;
}

export function methodOf(route: string): string {
  return route.slice(0, route.indexOf(' '));
}

/** Returns the route's path with its parameters filled in, and the query. */
export function pathOf(route: string, { params, query }: UrlParts): string {
  const path = route.slice(route.indexOf(' ') + 1).replace(/:(\w+)/g, (_, name: string) => {
    const value = String(params?.[name] ?? '');
    // A URL drops such a segment however it is encoded, and the request would then reach another route. Half of a
    // surrogate pair cannot be encoded at all.
    if (/^\.{0,2}$|\p{Cs}/u.test(value)) {
      const detail = `The parameter "${name}" cannot be ${JSON.stringify(value)}.`;
      throw new ApiError(400, { code: 'invalid_path', detail });
    }
    return encodeURIComponent(value);
  });
  const search = String(query instanceof URLSearchParams ? query : fill(new URLSearchParams(), query ?? {}));
  return search ? `${path}?${search}` : path;
}

/** Adds an object's fields to a query or a form, as the server reads them back for a schema. */
export function fill<Target extends URLSearchParams | FormData>(target: Target, fields: object): Target {
  for (const [name, values] of Object.entries(fields))
    for (const value of [values].flat())
      if (value !== undefined && value !== null)
        target.append(name, value instanceof Date ? value.toISOString() : value);
  return target;
}
