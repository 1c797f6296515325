import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { PACKAGE_ROOT, readPackageJson } from '../project.ts';

/** A dependency that installs this very package again: the same tarball, git URL, version or checkout. */
export function packageSource(): string {
  const host = dirname(dirname(PACKAGE_ROOT));
  const isInstalled =
    basename(dirname(PACKAGE_ROOT)) === 'node_modules' && existsSync(join(host, 'package.json'));
  const { dependencies, devDependencies } = isInstalled ? readPackageJson(host) : {};
  const source = dependencies?.rolegate ?? devDependencies?.rolegate;
  if (source === undefined) return `file:${PACKAGE_ROOT}`;
  // npm records a local path from the project that it was installed into.
  return source.startsWith('file:') ? `file:${resolve(host, source.slice('file:'.length))}` : source;
}
