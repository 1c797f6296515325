import { cp, mkdir, readdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { quote } from '../../shared/errors.ts';
import { isSample } from '../bundler/discover.ts';
import { PACKAGE_ROOT, readPackageJson } from '../project.ts';
import { packageSource } from './source.ts';

/** What an example adds to a new project's package.json. */
interface Additions {
  /** The packages that its functions import. */
  readonly packages: readonly string[];
  /** The packages that only its front end needs. */
  readonly tools?: readonly string[];
  readonly scripts?: Readonly<Record<string, string>>;
}

const EXAMPLES = new Map<string, Additions>([
  ['expenses', { packages: ['pg', 'zod'] }],
  [
    'wiki',
    {
      packages: ['pg', 'zod'],
      tools: ['preact', 'vite'],
      scripts: { start: 'node web/start.js', 'build:web': 'npm run build && vite build web' },
    },
  ],
]);

/** Writes a project that holds only what is the user's: the samples or an example, the policy and a test. */
export async function createProject(root: string, example?: string): Promise<void> {
  const additions = example === undefined ? { packages: [] } : EXAMPLES.get(example);
  if (!additions)
    throw new Error(
      `There is no example ${quote(String(example))}, only: ${[...EXAMPLES.keys()].join(', ')}.`,
    );
  const { packages, tools = [], scripts }: Additions = additions;
  await mkdir(root, { recursive: true });
  if ((await readdir(root)).some((name) => name !== '.git'))
    throw new Error(`${root} is not empty. Name a new folder.`);

  const copy = (from: string, to: string): Promise<void> =>
    cp(join(PACKAGE_ROOT, from), join(root, to), { recursive: true });
  if (example === undefined) {
    await copy('scripts/init/template', '.');
    await copy('policy', 'policy');
    for (const name of (await readdir(join(PACKAGE_ROOT, 'functions'))).filter(isSample))
      await copy(`functions/${name}`, `functions/${name}`);
  } else {
    await copy(`scripts/init/examples/${example}`, '.');
    await copy('scripts/init/template/tsconfig.json', 'tsconfig.json');
    await copy('policy/model.conf', 'policy/model.conf');
  }
  // npm leaves a file of this name out of a package, so it cannot be in the template.
  await writeFile(join(root, '.gitignore'), 'node_modules/\ndist/\n.rolegate/\n.env\n');
  await writeFile(join(root, '.env'), 'ROLEGATE_PIN_ACCOUNTS=true\n');

  const { dependencies, devDependencies } = readPackageJson(PACKAGE_ROOT);
  const known = { ...dependencies, ...devDependencies };
  const versionsOf = (names: readonly string[]): object =>
    Object.fromEntries(names.filter((name) => name in known).map((name) => [name, known[name]]));
  const installIfNeeded = `node -e "process.exit(fs.existsSync('node_modules/vitest') ? 0 : 1)" || (echo Installing the dependencies. The first time that takes a minute or two. && npm install)`;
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
      ...scripts,
    },
    dependencies: { rolegate: packageSource(), ...versionsOf(packages) },
    devDependencies: versionsOf([
      '@types/node',
      ...packages.map((name) => `@types/${name}`),
      ...tools,
      'vitest',
    ]),
    rolegate: {
      sessions: '7d',
      deploy: {
        project: '',
        region: '',
        clientId: '',
        sqlInstance: '',
        env: { ROLEGATE_PIN_ACCOUNTS: 'true' },
      },
    },
  };
  await writeFile(join(root, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
}
