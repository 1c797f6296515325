import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';

const stops = [];

export function defer(stop) {
  stops.push(stop);
}

/** For what is to last as long as the worker: takes back the stops that `start` registers before it first waits. */
export function undeferred(start) {
  const { length } = stops;
  const started = start();
  stops.length = length;
  return started;
}

export async function runDeferred() {
  while (stops.length > 0) await stops.pop()();
}

export function scratchFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'rolegate-test-')));
  // Where the tests run as root, Postgres runs as another user.
  chmodSync(folder, 0o755);
  defer(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A folder that the first test file to ask for it fills, and that the others then only read. */
export async function sharedFolder(name, fill) {
  const folder = join(process.env.ROLEGATE_TEST_SHARED, name);
  const outcome = `${folder}.outcome`;
  if (claim(folder)) {
    const failure = await fill(folder).then(() => '', String);
    writeFileSync(`${outcome}.draft`, failure);
    renameSync(`${outcome}.draft`, outcome);
  }
  while (!existsSync(outcome)) await setTimeout(100);
  const failure = readFileSync(outcome, 'utf8');
  if (failure) throw new Error(failure);
  return folder;
}

function claim(folder) {
  try {
    mkdirSync(folder);
    return true;
  } catch {
    return false;
  }
}
