import { chmodSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const stops = [];

export function defer(stop) {
  stops.push(stop);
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
