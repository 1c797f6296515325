import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, sep } from 'node:path';
import { type BuildFailure, build } from 'esbuild';
import { packageFolder, readPackageJson } from '../project.ts';
import { type BuildSettings, readBuildSettings } from './settings.ts';

/** Code that looks for a file or a module at run time, and so would not find it from inside a bundle. */
const LOOKS_AROUND =
  /\b(__dirname|__filename|import_meta\d*|createRequire)\b|(?<![.\w$])require(\.resolve\b|\((?!["']))|[=:?]require[;,)}]/;
/** Rolegate's own bundles leave out some of what these import. */
const TRIMMED = /node_modules\/(gaxios|casbin|casbin-pg-adapter)\//;
const LOCAL_SOURCE = /^(file:|link:|workspace:|portal:|[./]|~\/)/;
const REMOTE_SOURCE = /^(git|https?:|[\w.-]+\/[\w.-]+|\w+:\w+\/)/;

export interface Package {
  readonly name: string;
  readonly folder: string;
  /** What a function's package.json asks for. Undefined where it is only on this machine. */
  readonly source: string | undefined;
  /** Whether Cloud Build can be expected to fetch it with no credentials. */
  readonly isPublic: boolean;
}

/** What a trial bundle of one import shows. */
export interface Trial {
  readonly canBundle: boolean;
  readonly isModule: boolean;
  /** Whether only `import()` can load it once it is installed. */
  readonly needsImport: boolean;
  readonly usesTrimmed: boolean;
}

/** Knows a project's packages: which can be bundled, and what npm would install with the others. */
export class Packages {
  readonly settings: BuildSettings;
  readonly #root: string;
  readonly #trials = new Map<string, Promise<Trial>>();
  readonly #closures = new Map<string, string[]>();

  constructor(root: string) {
    this.#root = root;
    this.settings = readBuildSettings(root);
  }

  find(name: string, from = this.#root): Package | undefined {
    const folder = folderOf(name, from);
    if (!folder) return undefined;
    const manifest = readPackageJson(folder);
    const asked = this.settings.dependencies[name] ?? '';
    if (
      manifest.private ||
      LOCAL_SOURCE.test(asked) ||
      !folder.includes(`${sep}node_modules${sep}`) ||
      !manifest.version
    ) {
      return { name, folder, source: undefined, isPublic: false };
    }
    if (REMOTE_SOURCE.test(asked)) return { name, folder, source: asked, isPublic: false };
    const source =
      (manifest.name ?? name) === name ? manifest.version : `npm:${manifest.name}@${manifest.version}`;
    const npmrc = join(this.#root, '.npmrc');
    const isPublic = !(
      existsSync(npmrc) && readFileSync(npmrc, 'utf8').includes(`${name.split('/')[0]}:registry`)
    );
    return { name, folder, source, isPublic };
  }

  try(specifier: string, { folder }: Package, from: string): Promise<Trial> {
    const key = `${folder}\0${specifier}`;
    const trial = this.#trials.get(key) ?? this.#bundleAlone(specifier, from);
    this.#trials.set(key, trial);
    return trial;
  }

  /** The project's packages that may be loaded by name at run time: an installed one's peers, and any that `code` names. */
  companionsOf(installed: readonly Package[], bundled: ReadonlySet<string>, code: string): Package[] {
    if (installed.length === 0 && !/createRequire|\b(import|require)\((?!\s*["'])/.test(code)) return [];
    const peers = installed.flatMap(({ folder }) => {
      const { peerDependencies, peerDependenciesMeta } = readPackageJson(folder);
      return Object.keys({ ...peerDependencies, ...peerDependenciesMeta });
    });
    // An import has been dealt with, unless it is through a `require` of the code's own making.
    const isLoose = (name: string, before?: string): boolean =>
      !before || (before === 'require' && !bundled.has(name));
    return [...this.#installable(peers), ...this.namedIn(code, isLoose)];
  }

  /** The project's packages whose names are strings in the code. */
  namedIn(code: string, counts: (name: string, keyword?: string) => boolean = () => true): Package[] {
    const strings = [...code.matchAll(/(?:\b(from|import|require)[ (]*)?["'`]([\w@][\w./@~-]*)["'`]/g)];
    return this.#installable(
      strings.flatMap(([, keyword, text = '']) =>
        counts(packageNameOf(text), keyword) ? packageNameOf(text) : [],
      ),
    );
  }

  #installable(names: readonly string[]): Package[] {
    const { dependencies, external } = this.settings;
    return [...new Set(names)]
      .filter((name) => name !== 'rolegate' && (Object.hasOwn(dependencies, name) || external.includes(name)))
      .flatMap((name) => this.find(name) ?? [])
      .filter(({ name, isPublic, source }) => isPublic || (external.includes(name) && source));
  }

  /** The names of all that `npm install` puts in a folder for this package. */
  closureOf({ name, folder }: Package): string[] {
    const known = this.#closures.get(folder);
    if (known) return known;
    const found = new Map([[folder, name]]);
    for (const [one] of found) {
      const {
        dependencies,
        optionalDependencies,
        peerDependencies = {},
        peerDependenciesMeta,
      } = readPackageJson(one);
      const peers = Object.keys(peerDependencies).filter((peer) => !peerDependenciesMeta?.[peer]?.optional);
      for (const needed of [...Object.keys({ ...dependencies, ...optionalDependencies }), ...peers]) {
        const itsFolder = folderOf(needed, one);
        if (itsFolder) found.set(itsFolder, needed);
      }
    }
    const names = [...new Set(found.values())];
    this.#closures.set(folder, names);
    return names;
  }

  async #bundleAlone(specifier: string, from: string): Promise<Trial> {
    const { external } = this.settings;
    const isExternal = (path: string): boolean => external.includes(packageNameOf(path));
    const outcome = await build({
      stdin: {
        contents: `import * as all from ${JSON.stringify(specifier)}; export { all };`,
        resolveDir: from,
      },
      bundle: true,
      write: false,
      metafile: true,
      minifyWhitespace: true,
      logLevel: 'silent',
      platform: 'node',
      format: 'cjs',
      external: ['pg-native', ...external.filter((name) => name !== packageNameOf(specifier))],
    }).catch((failure: BuildFailure) => failure);
    const needsImport = !canRequire(specifier, from);
    if (outcome instanceof Error) {
      const awaits = outcome.errors.some(({ text }) => /top-level await/i.test(text));
      return {
        canBundle: false,
        isModule: isModule(specifier, from),
        needsImport: needsImport || awaits,
        usesTrimmed: true,
      };
    }
    const { inputs, outputs } = outcome.metafile;
    const left = Object.values(outputs).flatMap(({ imports }) => imports);
    return {
      canBundle:
        !LOOKS_AROUND.test(outcome.outputFiles[0]?.text ?? '') && !left.some(({ path }) => isExternal(path)),
      isModule: inputs[inputs['<stdin>']?.imports[0]?.path ?? '']?.format === 'esm',
      needsImport,
      usesTrimmed: Object.keys(inputs).some((path) => TRIMMED.test(path)),
    };
  }
}

export function packageNameOf(specifier: string): string {
  return specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');
}

function folderOf(name: string, from: string): string | undefined {
  try {
    const folder = packageFolder(name, from);
    return existsSync(join(folder, 'package.json')) ? folder : undefined;
  } catch {
    return undefined;
  }
}

function canRequire(specifier: string, from: string): boolean {
  try {
    createRequire(join(from, 'package.json')).resolve(specifier);
    return true;
  } catch (error) {
    return Object(error).code !== 'ERR_PACKAGE_PATH_NOT_EXPORTED';
  }
}

function isModule(specifier: string, from: string): boolean {
  return readPackageJson(packageFolder(packageNameOf(specifier), from)).type === 'module';
}
