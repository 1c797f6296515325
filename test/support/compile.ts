// Type-checks a user's project against the declarations that a version's package would hold.
import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder, sharedFolder } from './cleanup.ts';
import { run } from './cli.ts';

const MODULES = join(PACKAGE_ROOT, 'node_modules');
export const tsc = (cwd, ...args) =>
  run(process.execPath, [join(MODULES, 'typescript/bin/tsc'), ...args], { cwd });

/** Stands for `npm install`, with that folder as the `rolegate` package. */
export function install(project, rolegate) {
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(rolegate, join(project, 'node_modules/rolegate'));
  for (const name of ['@types', 'pg', 'vitest', 'zod'])
    symlinkSync(join(MODULES, name), join(project, 'node_modules', name));
}

/** A package of only the declarations, which `npm run build` does not write. */
export function declarationsOf(root = PACKAGE_ROOT) {
  return sharedFolder(`types-${basename(root)}`, async (folder) => {
    cpSync(join(root, 'package.json'), join(folder, 'package.json'));
    symlinkSync(MODULES, join(folder, 'node_modules'));
    const flags = '--noEmit false --noCheck --declaration --emitDeclarationOnly --rootDir . --outDir';
    const { code, stdout } = await tsc(root, ...flags.split(' '), join(folder, 'dist/types'));
    if (code !== 0) throw new Error(stdout);
  });
}

/** Runs `tsc` in a copy of the project. `root` is a release's, or the present one. */
export async function compile(project, root = PACKAGE_ROOT) {
  const copy = scratchFolder();
  for (const name of readdirSync(project).filter((one) => !/^(node_modules|dist|\..*)$/.test(one)))
    cpSync(join(project, name), join(copy, name), { recursive: true });
  install(copy, await declarationsOf(root));
  return tsc(copy);
}
