import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../shared/errors.ts';

/** Where Rolegate itself lies: one folder up, from `scripts/` and from `dist/` alike. */
export const PACKAGE_ROOT = realpathSync(fileURLToPath(new URL('..', import.meta.url)));

type Versions = Record<string, string>;

export interface PackageJson {
  readonly name?: string;
  readonly version: string;
  readonly private?: boolean;
  readonly type?: string;
  readonly dependencies?: Versions;
  readonly devDependencies?: Versions;
  readonly optionalDependencies?: Versions;
  readonly peerDependencies?: Versions;
  readonly peerDependenciesMeta?: Record<string, { readonly optional?: boolean }>;
  readonly rolegate?: unknown;
}

export function readPackageJson(folder: string): PackageJson {
  const path = join(folder, 'package.json');
  const text = readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
  try {
    return JSON.parse(text);
  } catch (cause) {
    const position = Number(/position (\d+)/.exec(messageOf(cause))?.[1] ?? 0);
    const line = text.slice(0, position).split('\n').length;
    throw new Error(
      `${relative('', path)}${position ? `:${line}` : ''} is not valid JSON: ${messageOf(cause)}`,
      { cause },
    );
  }
}

/** The nearest folder, from `start` upwards, that has a policy. */
export function findProject(start = process.cwd()): string | undefined {
  for (let folder = resolve(start); ; folder = dirname(folder)) {
    if (existsSync(join(folder, 'policy', 'permissions.csv'))) return realpathSync(folder);
    if (folder === dirname(folder)) return undefined;
  }
}

export function requireProject(start?: string): string {
  const root = findProject(start);
  if (!root)
    throw new Error(
      'There is no policy/permissions.csv here or above. "rolegate init DIR" starts a project.',
    );
  return root;
}

/** The folder of an installed package, as Node would find it from `from`. */
export function packageFolder(name: string, from = PACKAGE_ROOT): string {
  // With the slash, a package that has the name of one of Node's modules is looked for too.
  const folders = createRequire(join(from, 'package.json')).resolve.paths(`${name}/`) ?? [];
  const found = folders.map((folder) => join(folder, name)).find((folder) => existsSync(folder));
  if (!found) throw new Error(`The package ${name} is not installed. Run "npm install".`);
  return realpathSync(found);
}
