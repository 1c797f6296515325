import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  resolve: {
    alias: [{ find: /^rolegate$/, replacement: fileURLToPath(new URL('shared/index.ts', import.meta.url)) }],
  },
  test: {
    // The tests of the installed package need the npm registry, so they have a command of their own.
    include: [mode === 'package' ? 'test/package/*.test.ts' : 'test/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    setupFiles: 'test/support/each-file.ts',
    env: { METADATA_SERVER_DETECTION: 'none' },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 20_000 } },
    maxWorkers: 2,
  },
}));
