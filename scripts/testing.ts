import type { Server } from 'node:http';
import { http } from '@google-cloud/functions-framework';
import { getTestServer } from '@google-cloud/functions-framework/testing';
import { Policy } from '../shared/access/policy.ts';
import { API_PREFIX } from '../shared/access/route.ts';
import type { RouteSummary } from '../shared/access/route-table.ts';
import { shieldRequests } from '../shared/http/admission/shield.ts';
import type { OpenEndpoint } from '../shared/http/admission/unprotected.ts';
import type { Endpoint } from '../shared/http/admission/wrapper.ts';
import { createServices, type Sources } from '../shared/http/instance/services.ts';
import { readSettings } from '../shared/http/instance/settings.ts';
import { kindOf } from '../shared/identity/subject.ts';
import { Issuer } from './dev/issuer.ts';
import { listenOnLoopback } from './dev/ports.ts';
import { checkGrantedRole } from './policy/granted-role.ts';
import { requireIssuers } from './policy/read-issuers.ts';
import { requirePolicy } from './policy/read-policy.ts';
import { requireProject } from './project.ts';
import type { App, AppOptions } from './testing/app.ts';
import { makeTestKey } from './testing/key.ts';
import { listedAccountOf } from './testing/providers.ts';
import { type RequestOptions, requestInit } from './testing/request.ts';

const NAME = 'rolegate-test';

export type { App, AppOptions };

export interface CallOptions extends Omit<RequestOptions, 'token'> {
  /** Calls as an API key of this name, in place of `email`. The key has the one role in `roles`. */
  readonly key?: { readonly name: string };
  /** The roles granted to the caller, such as `editor` or `manager@/clients/acme`. What they allow comes from the project's policy. */
  readonly roles?: readonly string[];
  readonly params?: Readonly<Record<string, string>>;
  readonly query?: Readonly<Record<string, string | readonly string[]>>;
  /** A folder in the project. Default: the working directory. */
  readonly project?: string;
}

const servers = new WeakSet<Server>();
shieldRequests((server) => servers.has(server));
const projectRoutes = new Map<string, Promise<RouteSummary[]>>();
let issuer: Issuer | undefined;

/**
 * Calls a function over loopback, through the Functions Framework and the real wrapper, with a signed
 * token and the project's policy. Only Postgres is left out: the caller has just the given roles.
 */
export async function callFunction(
  endpoint: Endpoint | OpenEndpoint,
  options: CallOptions = {},
): Promise<Response> {
  const root = requireProject(options.project);
  const policyFile = { ...(await requirePolicy(root)), routes: await routesFor(endpoint, root, options) };
  const policy = await Policy.create(policyFile);
  const roles = (options.roles ?? []).map((role) => checkGrantedRole(policy, role));
  const key = options.key && makeTestKey(policy, options.key.name, roles);

  const account = listedAccountOf(await requireIssuers(root), options);

  issuer ??= new Issuer(NAME);
  const target = targetOf(endpoint, options);

  const settings = readSettings({ GOOGLE_CLIENT_ID: NAME, ROLEGATE_LOG_LEVEL: 'error' });
  const sources = sourcesOf(issuer, roles);
  const services = createServices(NAME, policyFile, settings, key?.addTo(sources, policyFile) ?? sources);
  http(
    NAME,
    endpoint.serve({ ...services, ...('manages' in endpoint.options && { manage: withoutDatabase }) }),
  );
  const server = getTestServer(NAME);
  servers.add(server);
  let isOpen = false;
  try {
    const url = `http://127.0.0.1:${await listenOnLoopback(server)}${target}`;
    const response = await fetch(
      url,
      requestInit(endpoint.route.method, issuer, { ...options, ...account, token: key?.secret }),
    );
    // An event stream may never end, so its connection stays until the test has read or cancelled it.
    isOpen = response.headers.get('content-type')?.startsWith('text/event-stream') === true;
    if (!isOpen) await response.clone().arrayBuffer();
    return response;
  } finally {
    server.close();
    if (!isOpen) server.closeAllConnections();
  }
}

/**
 * Starts the project's functions on a Postgres of their own, with its `seed/` and `.env`: for handlers that have
 * data or manage access. That takes seconds, so await it at the top of a test file, where no timeout applies.
 */
export async function startApp(options?: AppOptions): Promise<App> {
  return (await import('./testing/app.ts')).startApp(options);
}

function withoutDatabase(): never {
  throw new Error(
    'callFunction has no database, so a function that manages access cannot run. Test it with startApp().',
  );
}

/** The project's other routes matter only to scoped roles. Finding them compiles the project, so that is done once. */
async function routesFor(
  { route, options }: Endpoint | OpenEndpoint,
  root: string,
  { roles = [] }: CallOptions,
): Promise<RouteSummary[]> {
  const own = {
    method: route.method,
    path: route.path,
    hasOwner: 'owner' in options && options.owner !== undefined,
  };
  if (!roles.some((role) => role.includes('@/'))) return [own];
  const found =
    projectRoutes.get(root) ??
    import('./bundler/describe.ts').then(({ requireRoutes }) => requireRoutes(root));
  projectRoutes.set(root, found);
  return [own, ...(await found)];
}

function targetOf({ route }: Endpoint | OpenEndpoint, { params, query }: CallOptions): string {
  const path = route.path.replace(/:(\w+)/g, (_, name: string) => {
    const value = params?.[name];
    if (value === undefined) throw new Error(`${route.path} needs params.${name}.`);
    return encodeURIComponent(value);
  });
  const pairs = Object.entries(query ?? {}).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value]),
  );
  return `${API_PREFIX}${path}?${new URLSearchParams(pairs)}`;
}

function sourcesOf({ certificates }: Issuer, roles: readonly string[]): Sources {
  return {
    verifier: (tokens) => tokens,
    certificates: async () => ({ pems: certificates, maxAgeMs: 60_000 }),
    snapshots: async ({ subjects }) => ({
      revision: 0,
      revisionId: '',
      lastChange: 0,
      leaseMs: 0,
      now: Date.now(),
      isExact: true,
      changed: null,
      rules: [],
      ties: null,
      grants: subjects.map((subject) =>
        ['person', 'key'].includes(kindOf(subject)) ? roles.map((role) => [role, null] as const) : [],
      ),
    }),
  };
}
