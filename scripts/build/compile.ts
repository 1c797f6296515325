import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type BuildFailure, type BuildResult, build, type Plugin } from 'esbuild';
import { error, type Finding } from '../policy/findings.ts';
import { PACKAGE_ROOT, packageFolder, readPackageJson } from '../project.ts';
import { browserBundles, packageImports, withoutUnusedImports } from './plugins.ts';

export const FRAMEWORK = '@google-cloud/functions-framework';
/** It reads its protocol definitions from files beside its source. */
const PUBSUB = '@google-cloud/pubsub';

export interface Bundle {
  readonly code: string;
  /** For a project's own function. Node reads it only under --enable-source-maps. */
  readonly sourceMap: string | undefined;
  /** The packages that stay outside the bundle, with their installed versions. */
  readonly dependencies: Record<string, string>;
}

/** Bundles generated entry code into one CommonJS file, which Node loads faster than a module. */
export async function compile(
  root: string,
  entry: string,
  { isEndpoint = false, builtIn = false } = {},
): Promise<Bundle> {
  const own =
    (!builtIn && existsSync(join(root, 'package.json')) && readPackageJson(root).rolegate?.external) || [];
  const bundle = (...plugins: Plugin[]): Promise<BuildResult<{ write: false; metafile: true }>> =>
    build({
      stdin: { contents: entry, resolveDir: root, sourcefile: 'entry.js' },
      absWorkingDir: root,
      bundle: true,
      write: false,
      metafile: true,
      // Never written there: it stands for any function's folder, from which the map's paths start.
      outfile: join(root, 'dist', 'functions', 'name', 'index.cjs'),
      sourcemap: isEndpoint && !builtIn,
      sourcesContent: false,
      logLevel: 'silent',
      platform: 'node',
      target: 'node20.19',
      format: 'cjs',
      supported: { 'dynamic-import': false },
      define: { 'import.meta.url': '__bundleUrl' },
      banner: { js: '"use strict";const __bundleUrl = require("node:url").pathToFileURL(__filename).href;' },
      external: [FRAMEWORK, PUBSUB, 'pg-native', ...own],
      plugins: [packageImports, browserBundles, ...plugins],
    });
  // A function that brings packages of its own may need what Rolegate's use of a library does not.
  const lean = withoutUnusedImports();
  const first = await (isEndpoint ? bundle(lean.plugin) : bundle());
  const { outputFiles, metafile } = lean.sawOtherPackages() ? await bundle() : first;
  const imports = Object.values(metafile.outputs).flatMap((output) => output.imports.map(({ path }) => path));
  const isUsed = (name: string): boolean => imports.some((path) => `${path}/`.startsWith(`${name}/`));
  const versions = [FRAMEWORK, ...[PUBSUB, ...own].filter(isUsed)].map((name) => [
    name,
    readPackageJson(packageFolder(name, own.includes(name) ? root : PACKAGE_ROOT)).version,
  ]);
  const textOf = (end: string): string | undefined =>
    outputFiles.find(({ path }) => path.endsWith(end))?.text;
  return {
    code: textOf('.cjs') ?? '',
    sourceMap: textOf('.map'),
    dependencies: Object.fromEntries(versions),
  };
}

/** Compile errors as findings. Throws anything else on. */
export function compileFindings(failure: unknown): Finding[] {
  const { errors } = failure as Partial<BuildFailure>;
  if (!errors) throw failure;
  return errors.map(({ location, text }) => error(location ?? { file: 'functions', line: 1 }, text));
}
