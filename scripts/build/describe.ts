import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { BATCH_PATH } from '../../shared/access/decide.ts';
import { segmentsMeet } from '../../shared/access/patterns.ts';
import type { Route } from '../../shared/access/route.ts';
import type { RouteSummary } from '../../shared/access/route-table.ts';
import type { Declaration } from '../../shared/http/declaration.ts';
import type { Endpoint } from '../../shared/http/wrapper.ts';
import { error, type Finding, type Place, placeIn, refuseErrors } from '../policy/findings.ts';
import { compile, compileFindings } from './compile.ts';
import { discoverFunctions, type FunctionSource, givesWay, leftOut } from './discover.ts';
import { bundleEnv } from './environment.ts';

const LOAD_TIMEOUT_MS = 30_000;

type Declared =
  | (Pick<Endpoint, 'kind' | 'route' | 'options'> & { readonly hasOwner: boolean })
  | { kind: Exclude<Declaration['kind'], 'endpoint'> };

export type DescribedFunction = FunctionSource & Place & Declared;
export type DescribedEndpoint = Extract<DescribedFunction, { kind: 'endpoint' }>;

export function isEndpoint(one: DescribedFunction): one is DescribedEndpoint {
  return one.kind === 'endpoint';
}

/** Finds a project's functions, and what each declares. */
export async function describeFunctions(
  root: string,
): Promise<{ functions: DescribedFunction[]; findings: Finding[] }> {
  const findings: Finding[] = [];
  const sources = discoverFunctions(root, findings);
  const loaded = await load(root, sources).catch(
    (failure) => void findings.push(...compileFindings(failure)),
  );

  const functions: DescribedFunction[] = [];
  for (const source of loaded ? sources : []) {
    const lines = (await readFile(source.path, 'utf8')).split('\n');
    const place = placeIn(source.file, lines, (line) => /\b(protect|declareEndpoint)\(/.test(line));
    const declared = loaded?.[source.name];
    if (typeof declared === 'string') findings.push(error(place, `The function failed to load: ${declared}`));
    else if (declared?.kind === 'endpoint' || (declared?.kind && source.builtIn))
      functions.push({ ...source, ...place, ...declared });
    else
      findings.push(
        error(place, 'The file must end in "export default protect(…)". Start a helper\'s name with "_".'),
      );
  }
  const endpoints = functions.filter(isEndpoint);
  for (const late of endpoints.filter(givesWay)) {
    const taker = endpoints.find((one) => !one.builtIn && routesOverlap(one.route, late.route));
    if (!taker) continue;
    findings.push(leftOut(taker, late.name, 'route'));
    functions.splice(functions.indexOf(late), 1);
  }
  return { functions, findings };
}

export function routesOverlap(one: Route, other: Route): boolean {
  return one.method === other.method && segmentsMeet(one.segments, other.segments);
}

/** What a decision needs to know of the set. The other routes are left out, so that adding one changes no bundle. */
export function routesOf(functions: readonly DescribedFunction[]): RouteSummary[] {
  return functions
    .filter(isEndpoint)
    .filter(
      ({ builtIn, hasOwner, route: { path } }) =>
        !builtIn && (hasOwner || path.includes(':') || path === BATCH_PATH),
    )
    .map(({ route: { method, path }, hasOwner }) => ({ method, path, hasOwner }));
}

/** For a command that cannot go on without them. This compiles and loads the project's functions. */
export async function requireRoutes(root: string): Promise<RouteSummary[]> {
  const { functions, findings } = await describeFunctions(root);
  refuseErrors(findings);
  return routesOf(functions);
}

/** Loads the files in a process of their own, since their top-level code may do anything. */
async function load(
  root: string,
  sources: readonly FunctionSource[],
): Promise<Record<string, Declared | string>> {
  const loaders = sources.map(
    ({ name, path }) => `${JSON.stringify(name)}: () => require(${JSON.stringify(path)})`,
  );
  const { code } = await compile(
    root,
    `const found = {};
     for (const [name, load] of Object.entries({ ${loaders.join(', ')} })) {
       try {
         const { kind, route, options } = load().default ?? {};
         found[name] = { kind, route, options, hasOwner: options?.owner !== undefined };
       } catch (error) {
         found[name] = String(error?.message ?? error);
       }
     }
     require('node:fs').writeFileSync(process.argv[2], JSON.stringify(found));
     process.exit(0);`,
  );
  // Inside the project, where its own external packages can be found.
  await mkdir(join(root, 'dist'), { recursive: true });
  const folder = await mkdtemp(join(root, 'dist', '.describe-'));
  const [script, result] = [join(folder, 'describe.cjs'), join(folder, 'result.json')];
  try {
    await writeFile(script, code);
    const options = { cwd: root, env: bundleEnv(process.env), timeout: LOAD_TIMEOUT_MS };
    const { stderr } = await promisify(execFile)(process.execPath, [script, result], options).catch(
      (exit) => exit,
    );
    const found = await readFile(result, 'utf8').catch(() => {
      throw new Error(`A function's top-level code ended the process or did not return. ${stderr}`.trim());
    });
    return JSON.parse(found);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
