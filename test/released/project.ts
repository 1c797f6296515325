// Projects as a release's `init` made them.
import { join } from 'node:path';
import { expect } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { rolegate, run } from '../support/cli.ts';
import { compile, install } from '../support/compile.ts';

/** From the release's `init`, with the present version installed. */
export async function projectOf(release, ...flags) {
  const root = join(scratchFolder(), 'app');
  await release.rolegate(['init', root, ...flags]);
  install(root, PACKAGE_ROOT);
  return root;
}

export async function expectToPass(root, passing = 2) {
  for (const command of ['check', 'build'])
    expect(await rolegate([command], { cwd: root })).toMatchObject({ code: 0, stderr: '' });
  expect(await compile(root)).toMatchObject({ code: 0, stdout: '' });
  expect(await run(process.execPath, ['node_modules/vitest/vitest.mjs', 'run'], { cwd: root })).toMatchObject(
    {
      code: 0,
      stdout: expect.stringContaining(`${passing} passed`),
    },
  );
}
