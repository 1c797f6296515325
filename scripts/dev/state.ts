import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { send } from '../../shared/client.ts';
import { newPassword } from '../database/users.ts';
import { newSigningKey } from './issuer.ts';

/** What the local stack keeps across restarts, so that its data and its tokens stay good. */
export interface Secrets {
  readonly signingKey: string;
  readonly password: string;
}

/** What other commands need of a stack while it runs. */
export interface RunningStack {
  readonly pid: number;
  readonly url: string;
  readonly databaseUrl: string;
}

export function statePath(root: string, name: string): string {
  return join(root, '.rolegate', name);
}

export function loadSecrets(root: string): Secrets {
  const known = read<Secrets>(root, 'secrets.json');
  if (known) return known;
  const secrets = { signingKey: newSigningKey(), password: newPassword() };
  write(root, 'secrets.json', secrets);
  return secrets;
}

/** Records the stack, and returns the way to take that back. */
export function announce(root: string, stack: RunningStack): () => void {
  write(root, 'stack.json', stack);
  return () => rmSync(statePath(root, 'stack.json'), { force: true });
}

/** The record outlives a stack that was killed, so the stack is asked too. */
export async function runningStack(root: string): Promise<RunningStack | undefined> {
  const stack = read<RunningStack>(root, 'stack.json');
  const answer =
    stack && (await send(new URL('/_rolegate/pid', stack.url), { timeoutMs: 5000 }).catch(() => {}));
  return answer && answer.body === String(stack.pid) ? stack : undefined;
}

function read<T>(root: string, name: string): T | undefined {
  const path = statePath(root, name);
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
}

function write(root: string, name: string, value: object): void {
  mkdirSync(statePath(root, ''), { recursive: true });
  writeFileSync(statePath(root, name), JSON.stringify(value), { mode: 0o600 });
}
