import { spawn } from 'node:child_process';
import { appendFileSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { createProject } from '../../scripts/init/create.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { defer, scratchFolder } from './cleanup.ts';
import { supervise } from './functions.ts';
import { runHosted } from './hosted.ts';
import { cleanEnv } from './tools.ts';

export const CLI = join(PACKAGE_ROOT, 'dist', 'cli.js');
const SAMPLES = ['ping-get', 'ping-post', 'ping-put', 'ping-delete'];

export async function run(command, args, { cwd = PACKAGE_ROOT, env = {}, input } = {}) {
  const child = spawn(command, args, { cwd, env: cleanEnv(env) });
  child.stdin.on('error', () => {}).end(input);
  const exited = new Promise((resolve, reject) => child.once('close', resolve).once('error', reject));
  const [stdout, stderr, code] = await Promise.all([text(child.stdout), text(child.stderr), exited]);
  return { code, stdout, stderr };
}

/** In a process of its own, as a user runs it. */
export function rolegateAlone(args, options) {
  return run(process.execPath, [CLI, ...args], options);
}

export function rolegate(args, options) {
  return (args[0] === 'dev' ? rolegateAlone : runHosted)(args, options);
}

/** The command, on one database. `json` expects it to succeed. */
export function rolegateOn(url, runner = rolegate) {
  const cli = (...args) => runner(args, { env: { DATABASE_URL: url } });
  cli.json = async (...args) => {
    const { code, stdout, stderr } = await cli(...args, '--json');
    if (code !== 0) throw new Error(stderr);
    return JSON.parse(stdout);
  };
  return cli;
}

/** A new project, as `rolegate init` makes it. `samples` names the only ones to keep, since each is bundled at every build. */
export async function newProject({
  parent = scratchFolder(),
  example,
  samples = SAMPLES,
  pinning = Boolean(example),
  sessions = example && '7d',
} = {}) {
  const root = join(parent, 'my project');
  await createProject(root, example);
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  manifest.rolegate.sessions = sessions;
  // As in a project from before pinning, so that a first request adds no entry to the log.
  if (!pinning) {
    delete manifest.rolegate.deploy.env;
    rmSync(join(root, '.env'));
  }
  writeFileSync(join(root, 'package.json'), JSON.stringify(manifest, null, 2));
  for (const name of SAMPLES.filter((one) => !samples.includes(one))) removeSample(root, name);
  const project = {
    root,
    write(file, content) {
      mkdirSync(dirname(join(root, file)), { recursive: true });
      writeFileSync(join(root, file), content);
    },
    /** Stands for installing a package that Rolegate has too. */
    linkPackage(name) {
      const path = join(root, 'node_modules', name);
      mkdirSync(dirname(path), { recursive: true });
      symlinkSync(join(PACKAGE_ROOT, 'node_modules', name), path);
    },
    allow: (line) => appendFileSync(join(root, 'policy/permissions.csv'), `${line}\n`),
    addFunction: (name, args) =>
      project.write(
        `functions/${name}.ts`,
        `import { protect } from 'rolegate';\n\nexport default protect(${args});\n`,
      ),
    rolegate: (args, env, runner = rolegate) => runner(args, { cwd: root, env }),
  };
  return project;
}

/** With its rule and its test cases. */
function removeSample(root, name) {
  rmSync(join(root, 'functions', `${name}.ts`));
  const method = name.replace('ping-', '').toUpperCase();
  const lines = new RegExp(`^(?=.* /ping).* ${method}\\b.*\n`, 'gm');
  for (const file of ['permissions.csv', 'tests.csv'].map((one) => join(root, 'policy', one)))
    writeFileSync(file, readFileSync(file, 'utf8').replace(lines, ''));
}

/** Runs a command that starts the local stack, on a free port, and waits until it is ready. */
export async function startDev(
  cwd,
  { env = {}, command = [process.execPath, CLI, 'dev', '--no-emulator'], ...options } = {},
) {
  const stack = supervise(
    spawn(command[0], command.slice(1), { cwd, env: cleanEnv({ PORT: '0', ...env }), ...options }),
  );
  defer(() => stack.kill('SIGTERM'));
  while (!stack.url) {
    if (stack.child.exitCode !== null) throw new Error(stack.output);
    await setTimeout(50);
    stack.url = /is ready at (\S+)\//.exec(stack.output)?.[1];
  }
  stack.tokenOf = async (email) =>
    (
      await (
        await fetch(`${stack.url}/_rolegate/token`, { method: 'POST', body: JSON.stringify({ email }) })
      ).json()
    ).token;
  return stack;
}
