import type { Server } from 'node:http';
import { http } from '@google-cloud/functions-framework';
import { getTestServer } from '@google-cloud/functions-framework/testing';
import { Policy } from '../shared/access/policy.ts';
import { API_PREFIX } from '../shared/access/route.ts';
import type { RouteSummary } from '../shared/access/route-table.ts';
import { createServices, type Sources } from '../shared/http/services.ts';
import { readSettings } from '../shared/http/settings.ts';
import { shieldRequests } from '../shared/http/shield.ts';
import type { OpenEndpoint } from '../shared/http/unprotected.ts';
import type { Endpoint } from '../shared/http/wrapper.ts';
import { Issuer } from './dev/issuer.ts';
import { listenOnLoopback } from './dev/ports.ts';
import { checkGrantedRole } from './policy/granted-role.ts';
import { requirePolicy } from './policy/read-policy.ts';
import { requireProject } from './project.ts';

const NAME = 'rolegate-test';

export interface CallOptions {
  /** The caller's address. Without one, the request has no token. */
  readonly email?: string;
  /** The roles granted to the caller, such as `editor` or `manager@/clients/acme`. What they allow comes from the project's policy. */
  readonly roles?: readonly string[];
  /** The caller's Workspace domain. */
  readonly hd?: string;
  readonly params?: Readonly<Record<string, string>>;
  readonly query?: Readonly<Record<string, string | readonly string[]>>;
  readonly headers?: Readonly<Record<string, string>>;
  /** A string, bytes, a stream, `FormData` or `URLSearchParams` is sent as `fetch` would, and anything else as JSON. */
  readonly body?: unknown;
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
  const { email, hd, body } = options;
  const root = requireProject(options.project);
  const policyFile = { ...(await requirePolicy(root)), routes: await routesFor(endpoint, root, options) };
  const policy = await Policy.create(policyFile);
  const roles = (options.roles ?? []).map((role) => checkGrantedRole(policy, role));

  issuer ??= new Issuer(NAME);
  const headers = new Headers(options.headers);
  if (email !== undefined) headers.set('authorization', `Bearer ${issuer.sign(email, { hd })}`);
  const isRaw = body === undefined || typeof body === 'string' || isBytesOrForm(body);
  if (!isRaw && !headers.has('content-type')) headers.set('content-type', 'application/json');
  const target = targetOf(endpoint, options);

  const settings = readSettings({ GOOGLE_CLIENT_ID: NAME, ROLEGATE_LOG_LEVEL: 'error' });
  http(NAME, endpoint.serve(createServices(NAME, policyFile, settings, sourcesOf(issuer, roles))));
  const server = getTestServer(NAME);
  servers.add(server);
  let isOpen = false;
  try {
    const response = await fetch(`http://127.0.0.1:${await listenOnLoopback(server)}${target}`, {
      method: endpoint.route.method,
      headers,
      body: (isRaw ? body : JSON.stringify(body)) as BodyInit | undefined,
      redirect: 'manual',
      ...{ duplex: 'half' },
    });
    // An event stream may never end, so its connection stays until the test has read or cancelled it.
    isOpen = response.headers.get('content-type')?.startsWith('text/event-stream') === true;
    if (!isOpen) await response.clone().arrayBuffer();
    return response;
  } finally {
    server.close();
    if (!isOpen) server.closeAllConnections();
  }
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
    projectRoutes.get(root) ?? import('./build/describe.ts').then(({ requireRoutes }) => requireRoutes(root));
  projectRoutes.set(root, found);
  return [own, ...(await found)];
}

function isBytesOrForm(body: unknown): boolean {
  const kinds = [ArrayBuffer, Blob, FormData, URLSearchParams];
  return (
    ArrayBuffer.isView(body) ||
    kinds.some((kind) => body instanceof kind) ||
    Symbol.asyncIterator in Object(body)
  );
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
      grants: subjects.map((_, index) => (index === 0 ? roles.map((role) => [role, null] as const) : [])),
    }),
  };
}
