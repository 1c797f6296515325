import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import pLimit from 'p-limit';
import type { EndpointSummary } from '../../shared/http/declaration.ts';
import type { CheckedProject } from '../policy/check.ts';
import { PACKAGE_ROOT } from '../project.ts';
import { apiGatewayConfig } from './api-gateway.ts';
import { type Bundle, compile, FRAMEWORK } from './compile.ts';
import { type DescribedFunction, isEndpoint } from './describe.ts';
import { openApiDescription } from './openapi.ts';

const PLACEHOLDER_ORIGIN = 'https://REGION-PROJECT.cloudfunctions.net';

export function functionFolder(root: string, name: string): string {
  return join(root, 'dist', 'functions', name);
}

export function summarize(functions: readonly DescribedFunction[]): EndpointSummary[] {
  return functions.filter(isEndpoint).map(({ name, route: { method, path } }) => ({ name, method, path }));
}

export interface BuildOptions {
  /** Where the functions are deployed. */
  readonly origin?: string | undefined;
  /** The package's bundles by their entry code. Kept from one build to the next, it saves compiling them again. */
  readonly builtIns?: Map<string, Bundle>;
}

/** Writes `dist/functions/` and the API descriptions. Returns the names of the bundles that changed. */
export async function buildProject(
  project: CheckedProject,
  { origin = PLACEHOLDER_ORIGIN, builtIns }: BuildOptions,
): Promise<string[]> {
  const { root, functions } = project;
  const bundles = await pLimit(4).map(functions, async (one) => {
    const entry = entryOf(one, project);
    const bundle =
      builtIns?.get(entry) ??
      (await compile(root, entry, { isEndpoint: isEndpoint(one), builtIn: one.builtIn }));
    return { one, entry, ...bundle };
  });
  builtIns?.clear();
  for (const { one, entry, ...bundle } of bundles) if (one.builtIn) builtIns?.set(entry, bundle);

  const changed: string[] = [];
  for (const { one, code, sourceMap, dependencies } of bundles) {
    const folder = functionFolder(root, one.name);
    const isWorker = one.kind === 'worker';
    await writeJson(join(folder, 'package.json'), {
      name: one.name,
      private: true,
      main: 'index.cjs',
      // A function's Node version comes from --runtime; a worker's only from here.
      engines: { node: isWorker ? '24.x' : '>=20.19' },
      // An empty gcp-build tells the buildpack that there is nothing to build.
      scripts: { 'gcp-build': '', ...(isWorker && { start: 'node index.cjs' }) },
      dependencies: { ...dependencies, ...(isWorker && { [FRAMEWORK]: undefined }) },
    });
    if (sourceMap) await writeIfChanged(join(folder, 'index.cjs.map'), sourceMap);
    if (await writeIfChanged(join(folder, 'index.cjs'), code)) changed.push(one.name);
  }
  for (const name of await readdir(functionFolder(root, ''))) {
    if (functions.some((one) => one.name === name)) continue;
    await rm(functionFolder(root, name), { recursive: true });
    changed.push(name);
  }
  await writeJson(join(root, 'dist', 'openapi.json'), openApiDescription(functions));
  await writeJson(join(root, 'dist', 'api-gateway.json'), apiGatewayConfig(functions, origin));
  return changed;
}

function entryOf({ kind, name, path }: DescribedFunction, { policy, functions }: CheckedProject): string {
  const js = JSON.stringify;
  const start = {
    endpoint: `import { startInstance } from ${js(join(PACKAGE_ROOT, 'shared', 'http', 'instance.ts'))};
      const handler = startInstance(declaration, ${js(name)}, ${js(policy)}, process.env);
      export { handler as ${js(name)} };`,
    page: `const handler = declaration.start(process.env, ${js(summarize(functions))});
      export { handler as ${js(name)} };`,
    // Only registering tells the framework that a function takes events.
    subscriber: `import { cloudEvent } from ${js(FRAMEWORK)};
      cloudEvent(${js(name)}, declaration.start(process.env));`,
    worker: 'declaration.start(process.env);',
  };
  return `import declaration from ${js(path)};\n${start[kind]}`;
}

function writeJson(path: string, value: unknown): Promise<boolean> {
  return writeIfChanged(path, `${JSON.stringify(value, null, 2)}\n`);
}

async function writeIfChanged(path: string, text: string): Promise<boolean> {
  if ((await readFile(path, 'utf8').catch(() => undefined)) === text) return false;
  await mkdir(dirname(path), { recursive: true });
  await writeFile(path, text);
  return true;
}
