import { isBuiltin } from 'node:module';
import { join, relative, sep } from 'node:path';
import type { OnResolveArgs, OnResolveResult, Plugin } from 'esbuild';
import { PACKAGE_ROOT } from '../project.ts';
import { type Package, type Packages, packageNameOf } from './packages.ts';

const SHIM = 'installed-module';

/** What one bundle does with the packages that a project's code imports. */
export class ProjectImports {
  /** To be installed beside the bundle. */
  readonly installed = new Map<string, Package>();
  readonly bundled = new Set<string>();
  needsImport = false;
  usesTrimmed = false;
  readonly #root: string;
  readonly #packages: Packages;
  /** Their imports are judged one by one, as the project's are. */
  readonly #adopted = new Set<string>();

  constructor(root: string, packages: Packages) {
    this.#root = root;
    this.#packages = packages;
  }

  isProjectCode(file: string): boolean {
    if (file.startsWith(join(PACKAGE_ROOT, 'shared') + sep)) return false;
    // In Rolegate's own repository, the project's samples lie among the built-in functions.
    if (this.#root !== PACKAGE_ROOT && file.startsWith(join(PACKAGE_ROOT, 'functions') + sep)) return false;
    const inner = relative(
      [...this.#adopted].find((folder) => file.startsWith(folder + sep)) ?? this.#root,
      file,
    );
    return !inner.split(sep).includes('node_modules');
  }

  readonly plugin: Plugin = {
    name: 'project-imports',
    setup: (bundler) => {
      bundler.onResolve({ filter: /^[\w@]/ }, (args) => this.#resolve(args));
      // A module that is loaded with `require` has its default export under "default". Seen from a file
      // of no type, the bundler knows that; from one of the project's, it would hand over the whole module.
      bundler.onLoad({ filter: /./, namespace: SHIM }, ({ path }) => {
        const from = JSON.stringify(path);
        return { contents: `export * from ${from}; export { default } from ${from};` };
      });
    },
  };

  async #resolve({
    path,
    importer,
    resolveDir,
    kind,
    namespace,
  }: OnResolveArgs): Promise<OnResolveResult | undefined> {
    if (namespace === SHIM) return { path, external: true };
    if (isBuiltin(path) || path === 'rolegate' || !this.isProjectCode(importer)) return undefined;
    const name = packageNameOf(path);
    const found = this.#packages.find(name, resolveDir);
    if (!found) return undefined;
    const { external, bundle } = this.#packages.settings;
    const refuse = (why: string): OnResolveResult => ({ errors: [{ text: `The package ${name} ${why}.` }] });
    const isListed = external.includes(name) || this.installed.has(name);
    if (isListed && !found.source) {
      return refuse(
        'is only on this machine, so Google Cloud could not install it. Take it out of "rolegate.external" to have it bundled, or publish it',
      );
    }
    const trial = await this.#packages.try(path, found, resolveDir);
    if (!isListed && (trial.canBundle || !found.isPublic || bundle.includes(name))) {
      this.bundled.add(name);
      this.usesTrimmed ||= trial.usesTrimmed;
      if (!trial.canBundle) this.#adopted.add(found.folder);
      return undefined;
    }
    if (trial.needsImport && kind !== 'dynamic-import') {
      return refuse(
        `can be neither bundled nor required. Load it inside the handler, with await import(${JSON.stringify(path)})`,
      );
    }
    this.needsImport ||= trial.needsImport;
    this.installed.set(name, found);
    return trial.isModule && kind === 'import-statement'
      ? { path, namespace: SHIM }
      : { path, external: true };
  }
}
