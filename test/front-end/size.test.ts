import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';

test('rolegate/browser and rolegate/client together are under 6 kB, minified and gzipped', async () => {
  const { outputFiles } = await build({
    stdin: {
      contents: "export * from 'rolegate/browser'; export * from 'rolegate/client';",
      resolveDir: PACKAGE_ROOT,
    },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
  });
  expect(outputFiles[0].text).toMatch(/as createAuth.*as createClient/);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(6000);
});
