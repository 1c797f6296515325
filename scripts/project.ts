import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Where Rolegate itself lies: one folder up, from `scripts/` and from `dist/` alike. */
export const PACKAGE_ROOT = realpathSync(fileURLToPath(new URL('..', import.meta.url)));

export interface PackageJson {
  readonly version: string;
  readonly dependencies?: Record<string, string>;
  readonly devDependencies?: Record<string, string>;
  readonly rolegate?: { readonly external?: string[] };
}

export function readPackageJson(folder: string): PackageJson {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').replace(/^\uFEFF/, ''));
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
  const folders = createRequire(join(from, 'package.json')).resolve.paths(name) ?? [];
  const found = folders.map((folder) => join(folder, name)).find((folder) => existsSync(folder));
  if (!found) throw new Error(`The package ${name} is not installed. Run "npm install".`);
  return realpathSync(found);
}
