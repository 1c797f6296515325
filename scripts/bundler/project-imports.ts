import { isBuiltin } from 'node:module';
import { join, relative, sep } from 'node:path';
import type { OnResolveArgs, OnResolveResult, Plugin } from 'esbuild';
import { PACKAGE_ROOT } from '../project.ts';
import { exactly } from './lock.ts';
import { FRAMEWORK, type Package, type Packages, packageNameOf } from './packages.ts';

const SHIM = 'installed-module';

/** What one bundle does with the packages that a project's code imports. */
export class ProjectImports {
  /** The folders of the packages that are in the bundle. */
  readonly bundled = new Set<string>();
  needsImport = false;
  usesTrimmed = false;
  readonly #root: string;
  readonly #packages: Packages;
  /** By their name and folder. */
  readonly #installed = new Map<string, Package>();
  /** Those of them that go by another name than they are imported by. */
  readonly #aliases = new Map<string, string>();
  /** Their imports are judged one by one, as the project's are. */
  readonly #adopted = new Set<string>();

  constructor(root: string, packages: Packages) {
    this.#root = root;
    this.#packages = packages;
  }

  /** To be installed beside the bundle, each under a name of its own. */
  get installed(): Package[] {
    return [...this.#installed].map(([key, one]) => {
      const name = this.#aliases.get(key);
      if (!name) return one;
      const isFromRegistry = one.source === exactly(one.name, one.copy.facts);
      return { ...one, name, source: isFromRegistry ? exactly(name, one.copy.facts) : one.source };
    });
  }

  install(one: Package): void {
    // The framework is always Rolegate's copy, which the wrapper is made for.
    if (one.name !== FRAMEWORK) this.#installed.set(keyOf(one), one);
  }

  /** Where several copies are wanted by one name, the project's own keeps it. True if any other needs an alias. */
  nameCopies(): boolean {
    const rankOf = (one: Package): string => `${this.#packages.isInReach(one) ? 0 : 1}${one.folder}`;
    const counts = new Map<string, number>();
    for (const one of [...this.#installed.values()].sort((a, b) => (rankOf(a) < rankOf(b) ? -1 : 1))) {
      const count = (counts.get(one.name) ?? 0) + 1;
      counts.set(one.name, count);
      if (count > 1) this.#aliases.set(keyOf(one), `${one.name}--${count}`);
    }
    return this.#aliases.size > 0;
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
    if (isBuiltin(path) || /^rolegate(\/client)?$/.test(path) || !this.isProjectCode(importer))
      return undefined;
    const name = packageNameOf(path);
    const found = this.#packages.find(name, resolveDir);
    if (!found) return undefined;
    const { external, bundle } = this.#packages.settings;
    const refuse = (why: string): OnResolveResult => ({ errors: [{ text: `The package ${name} ${why}.` }] });
    const isListed = external.includes(name) || this.#installed.has(keyOf(found));
    if (isListed && !found.source) {
      return refuse(
        'is only on this machine, so Google Cloud could not install it. Take it out of "rolegate.external" to have it bundled, or publish it',
      );
    }
    const trial = await this.#packages.try(path, found, resolveDir);
    if (!isListed && (trial.canBundle || !found.isPublic || bundle.includes(name))) {
      this.bundled.add(found.folder);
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
    this.install(found);
    const aliased = (this.#aliases.get(keyOf(found)) ?? name) + path.slice(name.length);
    return trial.isModule && kind === 'import-statement'
      ? { path: aliased, namespace: SHIM }
      : { path: aliased, external: true };
  }
}

function keyOf({ name, folder }: Package): string {
  return `${name}\0${folder}`;
}
