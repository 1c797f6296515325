import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { cleanEnv } from './tools.ts';

/** By PATH, so that nothing which a command with a stand-in leaves running can come to find the real gcloud. */
const hosts = new Map();

/** Runs a command in a process that is kept for the next. Where it ends that process, as `--help` does, that is its exit. */
export async function runHosted(args, { cwd = PACKAGE_ROOT, env = {}, input = '' } = {}) {
  if (!hosts.has(env.PATH)) hosts.set(env.PATH, []);
  const idle = hosts.get(env.PATH);
  const host = idle.pop() ?? startHost();
  const end = randomUUID();
  host.child.send({ args, cwd, env: cleanEnv(env), input, end });
  const [[stdout, code], [stderr]] = await Promise.all(
    [host.child.stdout, host.child.stderr].map((stream) => readUntil(stream, end)),
  );
  if (code === undefined) return { code: (await host.closed)[0], stdout, stderr };
  idle.push(host);
  return { code: Number(code), stdout, stderr };
}

function startHost() {
  const child = fork(join(PACKAGE_ROOT, 'test/support/command-host.js'), {
    env: cleanEnv(),
    execArgv: [],
    serialization: 'advanced',
    silent: true,
  });
  return { child, closed: once(child, 'close') };
}

/** The text, and after it the exit code unless the stream has ended instead. */
function readUntil(stream, end) {
  return new Promise((resolve) => {
    let text = '';
    const finish = () => {
      stream.off('data', take).off('end', finish);
      resolve(text.split(end));
    };
    const take = (more) => {
      text += more;
      if (text.slice(0, -1).endsWith(end)) finish();
    };
    stream.setEncoding('utf8').on('data', take).on('end', finish);
  });
}
