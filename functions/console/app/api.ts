import type { Grant } from '../../../shared/admin/lists/grants.ts';
import type { Page } from '../../../shared/admin/lists/paging.ts';
import {
  ApiError,
  type ApiLocation,
  type Client,
  createClient,
  type Json,
  nextPage,
  type TokenSource,
  urlOf,
} from '../../../shared/front-end/client.ts';
import type { EndpointSummary } from '../../../shared/http/instance/declaration.ts';

/** The most that access-check and policy-get take at once. */
const BATCH_SIZE = 100;

export type Values = Readonly<Record<string, string>>;

/** A grant or a block in a list. */
export type Row = Json<Grant>;

export interface Call {
  readonly params?: Values;
  readonly query?: string | Values | string[][];
  /** JSON text. */
  readonly body?: string | undefined;
}

export interface Answer {
  readonly status: number;
  readonly text: string;
  readonly headers: Headers;
  readonly milliseconds: number;
  /** The token with which the call can be repeated. */
  readonly token: string;
}

export function routeOf({ method, path }: EndpointSummary): string {
  return `${method} ${path}`;
}

export function parametersOf({ path }: EndpointSummary): string[] {
  return [...path.matchAll(/:(\w+)/g)].map(([, name]) => name as string);
}

/** At `/` the page is behind a gateway. Anywhere else it is at its own URL, beside the other functions. */
export function locate(endpoints: readonly EndpointSummary[]): ApiLocation {
  const here = location.pathname.replace(/\/+$/, '');
  return {
    routes: Object.fromEntries(endpoints.map((endpoint) => [routeOf(endpoint), endpoint])),
    baseUrl: location.origin + (here === '' ? '/api/v1' : here.replace(/\/[^/]*$/, '')),
  };
}

export async function inBatches<In, Out>(
  items: readonly In[],
  ask: (batch: In[]) => Promise<Out>,
): Promise<Out[]> {
  const answers: Out[] = [];
  for (let start = 0; start === 0 || start < items.length; start += BATCH_SIZE) {
    answers.push(await ask(items.slice(start, start + BATCH_SIZE)));
  }
  return answers;
}

/** Calls the project's functions by their names, as the signed-in person. */
export class Api {
  /** Sorted by path. The built-in `sign-in` and `sign-out` are left out, since no rule governs them. */
  readonly endpoints: readonly EndpointSummary[];
  readonly hasSessions: boolean;
  readonly #location: ApiLocation;
  readonly #client: Client;
  readonly #token: TokenSource;

  constructor(endpoints: readonly EndpointSummary[], token: TokenSource) {
    this.endpoints = endpoints
      .filter(({ builtIn, path }) => !(builtIn && path === '/sessions'))
      .sort((a, b) => a.path.localeCompare(b.path));
    this.hasSessions = this.endpoints.length < endpoints.length;
    this.#location = locate(endpoints);
    this.#client = createClient({ ...this.#location, token });
    this.#token = token;
  }

  urlOf(endpoint: EndpointSummary, { params, query }: Call): string {
    return urlOf(this.#location, routeOf(endpoint), { params, query: new URLSearchParams(query) });
  }

  /** Gives the answer whatever its status. */
  async send(endpoint: EndpointSummary, call: Call): Promise<Answer> {
    const start = performance.now();
    const response = await this.#fetch(endpoint, call);
    return {
      status: response.status,
      text: await response.text(),
      headers: response.headers,
      milliseconds: performance.now() - start,
      token: (await this.#token()) ?? '',
    };
  }

  /** Throws an `ApiError` for a refusal. */
  async json<T>(name: string, call: Call = {}): Promise<T> {
    return (await this.#expect(name, call)).json();
  }

  post<T>(name: string, body: object): Promise<T> {
    return this.json(name, { body: JSON.stringify(body) });
  }

  /** One page of a list, and the key of the next. */
  async page<Item>(name: string, query: Values): Promise<Page<Item>> {
    const response = await this.#expect(name, { query });
    return { items: await response.json(), next: nextPage(response) };
  }

  async #expect(name: string, call: Call): Promise<Response> {
    const endpoint = this.endpoints.find((endpoint) => endpoint.name === name) as EndpointSummary;
    const response = await this.#fetch(endpoint, call);
    if (!response.ok) throw await ApiError.from(response);
    return response;
  }

  #fetch(endpoint: EndpointSummary, { params, query, body }: Call): Promise<Response> {
    return this.#client.fetch(routeOf(endpoint), {
      params,
      query: new URLSearchParams(query),
      ...(body && { body, headers: { 'Content-Type': 'application/json' } }),
    });
  }
}
