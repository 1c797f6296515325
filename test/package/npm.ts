import { run } from '../support/cli.ts';

/** Runs a shell line and returns its output. Throws all that it printed where it fails. */
export async function succeed(line, cwd) {
  const { code, stdout, stderr } = await run('sh', ['-c', line], {
    cwd,
    env: { NO_COLOR: '1', npm_config_prefer_offline: 'true', npm_config_audit: 'false' },
  });
  if (code !== 0) throw new Error(`${line}\n${stdout}\n${stderr}`);
  return stdout;
}
