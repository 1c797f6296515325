import { sep } from 'node:path';
import type { Env } from '../../shared/env.ts';
import type { Bundle } from './compile.ts';
import type { Declared } from './load.ts';
import { ownFolderOf } from './own-files.ts';
import { Packages } from './packages.ts';

export interface Built {
  readonly path: string;
  readonly declared: Declared;
  /** The generated code that the bundle starts from. */
  readonly entry: string;
  readonly bundle: Bundle;
  /** The policy or the routes that its folder was last written with. */
  readonly facts: string | undefined;
}

/** What one build can keep for the next, so that a saved file costs only the functions that it is part of. */
export class BuildCache {
  readonly #root: string;
  readonly #built = new Map<string, Built>();
  #packages: Packages | undefined;

  /** What the functions are loaded with. Default: the shell's variables, and `.env`. */
  readonly env: Env | undefined;

  constructor(root: string, env?: Env) {
    this.env = env;
    this.#root = root;
  }

  get packages(): Packages {
    this.#packages ??= new Packages(this.#root);
    return this.#packages;
  }

  get(path: string): Built | undefined {
    return this.#built.get(path);
  }

  keep(built: Built): void {
    this.#built.set(built.path, built);
  }

  /** A function that has left the set may come back to a folder that another has written meanwhile. */
  keepOnly(paths: readonly string[]): void {
    for (const path of this.#built.keys()) if (!paths.includes(path)) this.#built.delete(path);
  }

  /** The project's files that some bundle was made from, wherever they lie. */
  sources(): Set<string> {
    return new Set([...this.#built.values()].flatMap(({ bundle }) => [...bundle.sources.keys()]));
  }

  forget(file: string): void {
    const changesAll = /[\\/](package(-lock)?|[jt]sconfig[\w.]*)\.json$/.test(file);
    if (changesAll) this.#packages = undefined;
    for (const [path, { bundle }] of this.#built) {
      // By its stem, since a new x.ts takes the place of an x.js or an x/index.ts.
      const isSource = [...bundle.sources.keys()].some((source) => stemOf(source) === stemOf(file));
      const isOwn = file.startsWith(`${ownFolderOf(path)}${sep}`);
      // In a clone, Rolegate's own code is there to be edited too.
      const isInput = bundle.inputs.includes(file);
      if (isSource || isInput || isOwn || (changesAll && bundle.sources.size > 0)) this.#built.delete(path);
    }
  }
}

function stemOf(path: string): string {
  return path.replace(/([\\/]index)?\.\w+$/, '');
}
