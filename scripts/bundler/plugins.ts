import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { build, type Plugin } from 'esbuild';
import { PACKAGE_ROOT } from '../project.ts';

const GOOGLES_CLIENT = /google-auth-library.build.src.auth.(auth|oauth2)client\.js$/;
/** What a library imports for work that a protected function seldom or never asks of it: the importing file, and what it gets instead. */
const STAND_INS = new Map<string, readonly [importer: RegExp, code: string]>([
  ['node-pg-migrate', [/casbin-pg-adapter.lib.repository\.js$/, '']],
  ['csv-parse/sync', [/casbin.lib.cjs.persist.helper\.js$/, '']],
  // Only a matcher with globMatch runs it.
  [
    'minimatch',
    [
      /casbin.lib.cjs.util.builtinOperators\.js$/,
      "exports.minimatch = (...args) => require('minimatch').minimatch(...args);",
    ],
  ],
  // The client only checks signatures here. Certificates are fetched by shared/identity/keys.ts.
  [
    'gaxios',
    [
      GOOGLES_CLIENT,
      'exports.Gaxios = class { interceptors = { request: new Set(), response: new Set() } };',
    ],
  ],
  ['google-logging-utils', [GOOGLES_CLIENT, 'exports.log = () => {};']],
]);

export const packageImports: Plugin = {
  name: 'package-imports',
  setup(bundler) {
    // The source, so that a project's functions and the package's share one copy of everything.
    bundler.onResolve({ filter: /^rolegate$/ }, () => ({ path: join(PACKAGE_ROOT, 'shared', 'index.ts') }));
    bundler.onResolve({ filter: /^rolegate\/client$/ }, () => ({
      path: join(PACKAGE_ROOT, 'shared', 'front-end', 'client.ts'),
    }));
    // The adapter requires the CommonJS build, and a bundle should not hold both.
    bundler.onResolve({ filter: /^casbin$/ }, ({ kind, resolveDir, importer }) =>
      kind === 'require-call'
        ? undefined
        : bundler.resolve('casbin', { kind: 'require-call', resolveDir, importer }),
    );
    // Where there is no `navigator`, as in Node 20, pg loads all of `fetch` to learn where it runs.
    bundler.onLoad({ filter: /[\\/]pg.lib.stream\.js$/ }, async ({ path }) => ({
      contents: `const navigator = { userAgent: 'Node.js' };${await readFile(path, 'utf8')}`,
    }));
  },
};

/** Puts those stand-ins in. Not for a function whose own code uses one of the importing libraries. */
export const withoutUnusedImports: Plugin = {
  name: 'unused-imports',
  setup(bundler) {
    bundler.onResolve(
      { filter: new RegExp(`^(${[...STAND_INS.keys()].join('|')})$`) },
      ({ path, importer, resolveDir }) =>
        STAND_INS.get(path)?.[0].test(importer)
          ? { path, namespace: 'unused', pluginData: resolveDir }
          : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'unused' }, ({ path, pluginData }) => ({
      contents: STAND_INS.get(path)?.[1] || 'module.exports = {}',
      resolveDir: pluginData,
    }));
  },
};

/** `import text from './main.tsx?bundle'` gives that file, bundled for a browser, as a string. `onInputs` hears what from. */
export const browserBundles = (onInputs: (files: string[]) => void): Plugin => ({
  name: 'browser-bundles',
  setup(bundler) {
    bundler.onResolve({ filter: /\?bundle$/ }, ({ path, resolveDir }) => ({
      path: join(resolveDir, path.replace('?bundle', '')),
      suffix: '?bundle',
    }));
    bundler.onLoad({ filter: /\.(tsx|css)$|console.app.company.\w+\.ts$/ }, async ({ path, suffix }) => {
      if (suffix !== '?bundle') return undefined;
      const { outputFiles, metafile } = await build({
        entryPoints: [path],
        absWorkingDir: PACKAGE_ROOT,
        metafile: true,
        bundle: true,
        write: false,
        minify: true,
        format: 'esm',
        logLevel: 'silent',
        target: 'es2022',
        jsx: 'automatic',
        jsxImportSource: 'preact',
      });
      onInputs(Object.keys(metafile.inputs).map((file) => resolve(PACKAGE_ROOT, file)));
      return { contents: outputFiles[0]?.text, loader: 'text' };
    });
  },
});
