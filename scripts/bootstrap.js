// Installs what is missing and compiles the package into dist/. It is JavaScript because it runs first.
import { execFileSync, execSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
if (
  Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))
) {
  console.error('Installing the dependencies. The first time, that takes a minute or two…');
  // Without scripts, or `prepare` would run this file again. No dependency needs its own run now.
  execSync('npm ci --include=dev --ignore-scripts --loglevel=error', { stdio: ['ignore', 2, 2] });
}

const { build } = await import('esbuild');
const common = /** @type {const} */ ({
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20.19',
  logLevel: 'warning',
  write: false,
});
const entryPoints = {
  index: 'shared/index.ts',
  testing: 'scripts/testing.ts',
  cli: 'scripts/cli.ts',
  program: 'scripts/program.ts',
  'postgres-keeper': 'scripts/dev/postgres-keeper.ts',
};
const results = await Promise.all([
  build({ ...common, entryPoints, format: 'esm', splitting: true, outdir: 'dist' }),
  // These are built apart from the rest, so that no chunk that they share holds code for Node.
  build({
    ...common,
    entryPoints: { browser: 'shared/front-end/browser.ts', client: 'shared/front-end/client.ts' },
    platform: 'browser',
    target: 'es2022',
    format: 'esm',
    splitting: true,
    chunkNames: 'front-end-[hash]',
    outdir: 'dist',
  }),
  build({
    ...common,
    entryPoints: { tether: 'scripts/dev/tether.ts', 'head-start': 'scripts/bundler/head-start.ts' },
    format: 'cjs',
    outdir: 'dist',
    outExtension: { '.js': '.cjs' },
  }),
]);

// Only what has changed is touched, since another command may be running from these files.
const files = results.flatMap(({ outputFiles }) => outputFiles);
mkdirSync('dist', { recursive: true });
for (const { path, text } of files) {
  if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text);
}
for (const name of readdirSync('dist')) {
  if (name.endsWith('.js') && !files.some(({ path }) => basename(path) === name)) rmSync(`dist/${name}`);
}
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
