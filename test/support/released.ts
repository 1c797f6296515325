import { execFileSync, spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder, sharedFolder } from './cleanup.ts';
import { run } from './cli.ts';
import { needs } from './tools.ts';

/** The oldest first. */
export const RELEASES = [
  { commit: 'edff048', schemaVersion: 3 },
  { commit: '035fe48', schemaVersion: 8 },
  { commit: '0b4e01d', schemaVersion: 11 },
];

export const hasRelease = RELEASES.every(({ commit }) =>
  needs(
    `The released commit ${commit} (git fetch --unshallow brings it)`,
    spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: PACKAGE_ROOT }).status === 0,
  ),
);

/**
 * A release's command and bundles, built from the history with the packages that are installed now.
 * The tests of one run share a build. Outside them each call builds, in a folder that `runDeferred` removes.
 */
export async function buildRelease(commit = RELEASES[0].commit) {
  const node = async (cwd, args, env) => {
    const { code, stdout, stderr } = await run(process.execPath, args, { cwd, env });
    if (code !== 0) throw new Error(stderr);
    return stdout;
  };
  const build = async (cwd) => {
    const input = execFileSync('git', ['archive', commit], { cwd: PACKAGE_ROOT, maxBuffer: 1e8 });
    execFileSync('tar', ['-x'], { cwd, input });
    symlinkSync(join(PACKAGE_ROOT, 'node_modules'), join(cwd, 'node_modules'));
    await node(cwd, ['scripts/bootstrap.js']);
    await node(cwd, ['dist/cli.js', 'build']);
    return cwd;
  };
  const root = await (process.env.ROLEGATE_TEST_SHARED
    ? sharedFolder(`release-${commit}`, build)
    : build(scratchFolder()));
  return {
    root,
    folderOf: (name) => join(root, 'dist', 'functions', name),
    /** Returns what the released command prints, and throws where it fails. */
    rolegate: (args, url, { cwd = root, env } = {}) =>
      node(cwd, [join(root, 'dist/cli.js'), ...args], { DATABASE_URL: url, ...env }),
  };
}
