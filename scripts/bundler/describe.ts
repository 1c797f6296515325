import { readFile } from 'node:fs/promises';
import { BATCH_PATH } from '../../shared/access/decide.ts';
import { segmentsOverlap } from '../../shared/access/patterns.ts';
import type { Route } from '../../shared/access/route.ts';
import type { RouteSummary } from '../../shared/access/route-table.ts';
import type { Manages } from '../../shared/http/handler/manages.ts';
import { redact } from '../../shared/log.ts';
import type { Issuer } from '../../shared/providers/list.ts';
import { error, type Finding, type Place, placeIn, refuseErrors } from '../policy/findings.ts';
import { BuildCache } from './cache.ts';
import { compileFindings } from './compile.ts';
import {
  discoverFunctions,
  type FunctionSource,
  givesWay,
  isSessionFunction,
  leftOut,
  SESSION_FUNCTIONS,
} from './discover.ts';
import { type Declared, loadDeclarations } from './load.ts';
import type { Package } from './packages.ts';

export type DescribedFunction = FunctionSource &
  Place &
  Declared & {
    /** True for each protected function of a set that has sessions or keys. `checkProject` sets it. */
    readonly acceptsSecrets?: boolean;
    /** True for each protected function of a set that lists identity providers. */
    readonly acceptsProviders?: boolean;
    /** The providers with their issuers and clients. Only `sign-in` and the look-up get these. */
    readonly issuers?: readonly Issuer[];
  };
/** One that is called at a route, protected or not. */
export type RoutedFunction = Extract<DescribedFunction, { route: Route }>;

export function hasRoute(one: DescribedFunction): one is RoutedFunction {
  return one.kind === 'endpoint' || one.kind === 'unprotected';
}

export function isProtected(one: DescribedFunction): one is RoutedFunction & { kind: 'endpoint' } {
  return one.kind === 'endpoint';
}

export function managesOf(one: DescribedFunction): Manages | undefined {
  return isProtected(one) ? one.options.manages : undefined;
}

/** Finds a project's functions, and what each declares. `installed` is for those that were not in the cache. */
export async function describeFunctions(
  root: string,
  cache = new BuildCache(root),
): Promise<{ functions: DescribedFunction[]; findings: Finding[]; installed: readonly Package[] }> {
  const findings: Finding[] = [];
  const sources = discoverFunctions(root, cache.packages.settings.sessionMs !== undefined, findings);
  const unknown = sources.filter(({ path }) => !cache.get(path));
  const loaded = await loadDeclarations(root, cache, unknown, findings).catch(
    (failure) => void findings.push(...compileFindings(failure)),
  );

  const functions: DescribedFunction[] = [];
  for (const source of loaded ? sources : []) {
    const lines = (await readFile(source.path, 'utf8')).split('\n');
    const place = placeIn(source.file, lines, (line) =>
      /\b(protect|unprotected|declareEndpoint)\(/.test(line),
    );
    const declared = cache.get(source.path)?.declared ?? loaded?.found[source.name];
    if (typeof declared === 'string')
      findings.push(error(place, `The function failed to load: ${redact(declared)}`));
    else if (
      declared?.kind === 'endpoint' ||
      declared?.kind === 'unprotected' ||
      (declared?.kind && source.builtIn)
    )
      functions.push({ ...declared, ...source, ...place });
    else
      findings.push(
        error(place, 'The file must end in "export default protect(…)". Start a helper\'s name with "_".'),
      );
  }
  const endpoints = functions.filter(hasRoute);
  for (const late of endpoints.filter(givesWay)) {
    const taker = endpoints.find((one) => !one.builtIn && routesOverlap(one.route, late.route));
    if (!taker) continue;
    findings.push(leftOut(taker, late.name, 'route'));
    functions.splice(functions.indexOf(late), 1);
  }
  // Sessions need both of their functions. Without sign-out, nobody could end their session.
  const hasSessions = functions.filter(isSessionFunction).length === SESSION_FUNCTIONS.length;
  return {
    functions: functions.filter((one) => hasSessions || !isSessionFunction(one)),
    findings,
    installed: loaded?.installed ?? [],
  };
}

export function routesOverlap(one: Route, other: Route): boolean {
  return one.method === other.method && segmentsOverlap(one.segments, other.segments);
}

/** What a decision needs to know of the set. The other routes are left out, so that adding one changes no bundle. */
export function routesOf(functions: readonly DescribedFunction[]): RouteSummary[] {
  return functions
    .filter(hasRoute)
    .filter(
      ({ builtIn, kind, hasOwner, options, route: { path } }) =>
        !builtIn &&
        (hasOwner || options.manages || kind === 'unprotected' || path.includes(':') || path === BATCH_PATH),
    )
    .map(({ kind, route: { method, path }, hasOwner, options }) => ({
      method,
      path,
      hasOwner,
      ...(kind === 'unprotected' && { unprotected: true }),
      ...(options.manages?.roles?.length && !options.manages.redeems && { handsOut: true }),
      ...(options.manages?.links && { linkRoles: options.manages.roles }),
      ...(options.manages && { deepest: String(options.manages.scope).split('/').length - 1 }),
    }));
}

/** For a command that cannot go on without them. This compiles and loads the project's functions. */
export async function requireRoutes(root: string): Promise<RouteSummary[]> {
  const { functions, findings } = await describeFunctions(root);
  refuseErrors(findings);
  return routesOf(functions);
}
