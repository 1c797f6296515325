import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type BuildFailure, build, type Plugin } from 'esbuild';
import { error, type Finding } from '../policy/findings.ts';
import { PACKAGE_ROOT, packageFolder, readPackageJson } from '../project.ts';

export const FRAMEWORK = '@google-cloud/functions-framework';
/** It reads its protocol definitions from files beside its source. */
const PUBSUB = '@google-cloud/pubsub';

export interface Bundle {
  readonly code: string;
  /** The packages that stay outside the bundle, with their installed versions. */
  readonly dependencies: Record<string, string>;
}

/** Bundles generated entry code into one CommonJS file, which Node loads faster than a module. */
export async function compile(root: string, entry: string): Promise<Bundle> {
  const own = (existsSync(join(root, 'package.json')) && readPackageJson(root).rolegate?.external) || [];
  const { outputFiles, metafile } = await build({
    stdin: { contents: entry, resolveDir: root, sourcefile: 'entry.js' },
    absWorkingDir: root,
    bundle: true,
    write: false,
    metafile: true,
    logLevel: 'silent',
    platform: 'node',
    target: 'node20.19',
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__bundleUrl' },
    banner: { js: '"use strict";const __bundleUrl = require("node:url").pathToFileURL(__filename).href;' },
    external: [FRAMEWORK, PUBSUB, 'pg-native', ...own],
    plugins: [packageImports, browserBundles],
  });
  const imports = Object.values(metafile.outputs).flatMap((output) => output.imports.map(({ path }) => path));
  const isUsed = (name: string): boolean => imports.some((path) => `${path}/`.startsWith(`${name}/`));
  const versions = [FRAMEWORK, ...[PUBSUB, ...own].filter(isUsed)].map((name) => [
    name,
    readPackageJson(packageFolder(name, own.includes(name) ? root : PACKAGE_ROOT)).version,
  ]);
  return { code: outputFiles[0]?.text ?? '', dependencies: Object.fromEntries(versions) };
}

/** Compile errors as findings. Throws anything else on. */
export function compileFindings(failure: unknown): Finding[] {
  const { errors } = failure as Partial<BuildFailure>;
  if (!errors) throw failure;
  return errors.map(({ location, text }) => error(location ?? { file: 'functions', line: 1 }, text));
}

/** Imports that a library makes as it loads, for work that no function asks of it. */
const UNUSED_IMPORTS: Record<string, RegExp> = {
  'node-pg-migrate': /[\\/]casbin-pg-adapter[\\/]/,
};

const packageImports: Plugin = {
  name: 'rolegate',
  setup(bundler) {
    // The source, so that a project's functions and the package's share one copy of everything.
    bundler.onResolve({ filter: /^rolegate$/ }, () => ({ path: join(PACKAGE_ROOT, 'shared', 'index.ts') }));
    // The adapter requires the CommonJS build, and a bundle should not hold both.
    bundler.onResolve({ filter: /^casbin$/ }, ({ kind, resolveDir }) =>
      kind === 'require-call' ? undefined : bundler.resolve('casbin', { kind: 'require-call', resolveDir }),
    );
    bundler.onResolve(
      { filter: new RegExp(`^(${Object.keys(UNUSED_IMPORTS).join('|')})$`) },
      ({ path, importer }) =>
        UNUSED_IMPORTS[path]?.test(importer) ? { path, namespace: 'unused' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: 'module.exports = {}' }));
  },
};

/** `import text from './main.tsx?bundle'` gives that file, bundled for a browser, as a string. */
const browserBundles: Plugin = {
  name: 'browser-bundles',
  setup(bundler) {
    bundler.onResolve({ filter: /\?bundle$/ }, ({ path, resolveDir }) => ({
      path: join(resolveDir, path.replace('?bundle', '')),
      suffix: '?bundle',
    }));
    bundler.onLoad({ filter: /\.(tsx|css)$/ }, async ({ path, suffix }) => {
      if (suffix !== '?bundle') return undefined;
      const { outputFiles } = await build({
        entryPoints: [path],
        bundle: true,
        write: false,
        minify: true,
        logLevel: 'silent',
        target: 'es2022',
        jsx: 'automatic',
        jsxImportSource: 'preact',
      });
      return { contents: outputFiles[0]?.text, loader: 'text' };
    });
  },
};
