import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';

test('what rolegate/browser and rolegate/client load at once is under 6 kB, minified and gzipped', async () => {
  const { outputFiles } = await build({
    stdin: {
      contents: "export * from 'rolegate/browser'; export * from 'rolegate/client';",
      resolveDir: PACKAGE_ROOT,
    },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    // The one dynamic import is that of the company sign-in's form.
    plugins: [
      {
        name: 'without-dynamic-imports',
        setup: (bundler) =>
          bundler.onResolve({ filter: /./ }, ({ kind }) =>
            kind === 'dynamic-import' ? { external: true } : undefined,
          ),
      },
    ],
  });
  expect(outputFiles[0].text).toMatch(/as createAuth.*as createClient/);
  expect(outputFiles[0].text.match(/\bimport\(/g)).toHaveLength(1);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(6000);
});
