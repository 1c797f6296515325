import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { Policy } from '../../shared/access/policy.ts';
import type { PolicyFile } from '../../shared/access/rules.ts';
import type { EndpointSummary } from '../../shared/http/instance/declaration.ts';
import type { CheckedProject } from '../policy/check.ts';
import { refuseErrors } from '../policy/findings.ts';
import { PACKAGE_ROOT } from '../project.ts';
import { apiGatewayConfig } from './api-gateway.ts';
import type { BuildCache } from './cache.ts';
import { clientRoutes } from './client-routes.ts';
import { type Bundle, compile, compileFindings } from './compile.ts';
import { type DescribedFunction, hasRoute } from './describe.ts';
import { entryOf, FACTS } from './entry.ts';
import { HEAD_START, outOfReach } from './environment.ts';
import { linkPackages, toJson, writeFolder, writeIfChanged } from './folder.ts';
import { npmFiles } from './manifest.ts';
import { openApiDescription } from './openapi.ts';
import { inFolder, readOwnFiles } from './own-files.ts';
import { FRAMEWORK, type Packages } from './packages.ts';

const PLACEHOLDER_ORIGIN = 'https://REGION-PROJECT.cloudfunctions.net';

export function functionFolder(root: string, name: string): string {
  return join(root, 'dist', 'functions', name);
}

export function summarize(functions: readonly DescribedFunction[]): EndpointSummary[] {
  return functions.filter(hasRoute).map(({ name, kind, builtIn, route: { method, path } }) => ({
    name,
    method,
    path,
    ...(kind === 'unprotected' && { unprotected: true }),
    ...(builtIn && { builtIn }),
  }));
}

/** A bundle that is begun while its function is still being loaded, in the hope that its entry is as before. */
export interface HeadStart {
  readonly of: DescribedFunction;
  readonly bundle: Promise<Bundle | undefined>;
}

export function headStart(of: DescribedFunction, root: string, cache: BuildCache): HeadStart {
  return { of, bundle: bundleOf(of, { root, cache }).catch(() => undefined) };
}

/** Writes `dist/functions/`, the client's routes and the API descriptions, for functions at `origin`. */
export async function buildProject(
  project: CheckedProject,
  origin = PLACEHOLDER_ORIGIN,
  ahead?: HeadStart,
): Promise<void> {
  const { root, functions, cache } = project;
  await writeFunctions(project, functionFolder(root, ''), ahead);
  await writeIfChanged(join(root, 'dist', 'api.ts'), clientRoutes(root, functions));
  const title = cache.packages.settings.name ?? 'Rolegate';
  const policy = await Policy.create(project.policy as PolicyFile);
  await writeIfChanged(
    join(root, 'dist', 'openapi.json'),
    toJson(openApiDescription(title, functions, policy)),
  );
  await writeIfChanged(
    join(root, 'dist', 'api-gateway.json'),
    toJson(apiGatewayConfig(title, functions, origin)),
  );
}

/** Leaves in `folder` one folder for each function, and no other. */
export async function writeFunctions(
  project: CheckedProject,
  folder: string,
  ahead?: HeadStart,
): Promise<void> {
  const { functions, cache } = project;
  const bundles = await pLimit(4).map(functions, async (one) => {
    const isBegun = ahead !== undefined && entryOf(ahead.of) === entryOf(one);
    // Turning sessions on or off changes the entry of a function whose own files are as before.
    const known = cache.get(one.path);
    if (known?.entry === entryOf(one)) return known.bundle;
    return (isBegun ? await ahead.bundle : undefined) ?? bundleOf(one, project);
  });
  const factsByKind: Partial<Record<string, string>> = {
    endpoint: JSON.stringify(project.policy),
    page: JSON.stringify(summarize(functions)),
  };
  const names = await readdir(folder).catch((): string[] => []);
  for (const [index, one] of functions.entries()) {
    const [bundle, facts] = [bundles[index] as Bundle, factsByKind[one.kind]];
    const known = cache.get(one.path);
    if (known?.bundle === bundle && known.facts === facts && names.includes(one.name)) continue;
    await writeFunction(join(folder, one.name), one, bundle, facts, cache.packages);
    cache.keep({ path: one.path, declared: one, entry: entryOf(one), bundle, facts });
  }
  cache.keepOnly(functions.map(({ path }) => path));
  for (const name of names.filter((known) => !functions.some((one) => one.name === known))) {
    await rm(join(folder, name), { recursive: true });
  }
}

async function bundleOf(
  one: DescribedFunction,
  { root, cache }: Pick<CheckedProject, 'root' | 'cache'>,
): Promise<Bundle> {
  const options = {
    lean: one.kind === 'endpoint',
    sourceMap: !one.builtIn,
    isProject: !one.builtIn,
    ownFiles: one.builtIn ? undefined : await readOwnFiles(one.path),
  };
  return compile(root, cache.packages, entryOf(one), options).catch((failure) => {
    refuseErrors(compileFindings(failure));
    throw failure;
  });
}

async function writeFunction(
  folder: string,
  { name, kind, path, builtIn }: DescribedFunction,
  { code, sourceMap, installed }: Bundle,
  facts: string | undefined,
  packages: Packages,
): Promise<void> {
  const isWorker = kind === 'worker';
  const needed = installed.filter((one) => !(isWorker && one.name === FRAMEWORK));
  // A function's Node version comes from --runtime; a worker's only from here.
  const node = isWorker ? '24.x' : '>=20.19';
  // The entry's code comes last, after any of the project's.
  const at = code.lastIndexOf(FACTS);
  const files = inFolder(path, builtIn ? new Map() : await readOwnFiles(path));
  if (kind === 'endpoint') files.set(HEAD_START, await readFile(join(PACKAGE_ROOT, 'dist', HEAD_START)));
  for (const [file, text] of npmFiles(name, node, needed, packages)) files.set(file, text);
  files.set(
    'index.cjs',
    facts === undefined ? code : code.slice(0, at) + facts + code.slice(at + FACTS.length),
  );
  if (sourceMap) files.set('index.cjs.map', sourceMap);
  const linked = outOfReach(packages, needed);
  if (linked.length > 0) files.set('.gcloudignore', 'node_modules\n');
  await writeFolder(folder, files);
  await linkPackages(folder, linked);
}
