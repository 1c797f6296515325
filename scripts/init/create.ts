import { cp, mkdir, readdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { isSample } from '../build/discover.ts';
import { PACKAGE_ROOT, readPackageJson } from '../project.ts';
import { packageSource } from './source.ts';

/** Writes a project that holds only what is the user's: the samples, the policy and a test. */
export async function createProject(root: string): Promise<void> {
  await mkdir(root, { recursive: true });
  if ((await readdir(root)).some((name) => name !== '.git'))
    throw new Error(`${root} is not empty. Name a new folder.`);

  await cp(join(PACKAGE_ROOT, 'scripts', 'init', 'template'), root, { recursive: true });
  await cp(join(PACKAGE_ROOT, 'policy'), join(root, 'policy'), { recursive: true });
  for (const name of (await readdir(join(PACKAGE_ROOT, 'functions'))).filter(isSample)) {
    await cp(join(PACKAGE_ROOT, 'functions', name), join(root, 'functions', name));
  }
  // npm leaves a file of this name out of a package, so it cannot be in the template.
  await writeFile(join(root, '.gitignore'), 'node_modules/\ndist/\n.rolegate/\n');

  const tools = readPackageJson(PACKAGE_ROOT).devDependencies ?? {};
  const installIfNeeded = `node -e "process.exit(fs.existsSync('node_modules/vitest') ? 0 : 1)" || npm install`;
  const manifest = {
    name:
      basename(root)
        .toLowerCase()
        .replace(/[^a-z0-9-]+/g, '-')
        .replace(/^(-+|rolegate$)/, '') || 'functions',
    private: true,
    type: 'module',
    scripts: {
      prestart: installIfNeeded,
      start: 'rolegate dev',
      prebuild: installIfNeeded,
      build: 'rolegate build',
      pretest: installIfNeeded,
      test: 'rolegate check && vitest run',
    },
    dependencies: { rolegate: packageSource() },
    devDependencies: { '@types/node': tools['@types/node'], vitest: tools.vitest },
  };
  await writeFile(join(root, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
}
