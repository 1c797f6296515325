// Installs what is missing and compiles the package into dist/. It is JavaScript because it runs first.
import { execFileSync, execSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
if (
  Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))
) {
  // Without scripts, or `prepare` would run this file again. No dependency needs its own run now.
  execSync('npm ci --include=dev --ignore-scripts --loglevel=error', { stdio: ['ignore', 2, 2] });
}

mkdirSync('dist', { recursive: true });
for (const name of readdirSync('dist')) if (name.endsWith('.js')) rmSync(`dist/${name}`);

const { build } = await import('esbuild');
/** @type {import('esbuild').BuildOptions} */
const common = {
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20.19',
  logLevel: 'warning',
};
await build({
  ...common,
  entryPoints: {
    index: 'shared/index.ts',
    testing: 'scripts/testing.ts',
    cli: 'scripts/cli.ts',
    'postgres-keeper': 'scripts/dev/postgres-keeper.ts',
  },
  format: 'esm',
  splitting: true,
  outdir: 'dist',
});
await build({ ...common, entryPoints: ['scripts/dev/tether.ts'], format: 'cjs', outfile: 'dist/tether.cjs' });
chmodSync('dist/cli.js', 0o755);

if (process.argv.includes('--types')) {
  rmSync('dist/types', { recursive: true, force: true });
  const emit = [
    '--noEmit',
    'false',
    '--declaration',
    '--emitDeclarationOnly',
    '--rootDir',
    '.',
    '--outDir',
    'dist/types',
  ];
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...emit], { stdio: 'inherit' });
}
