import type { ChildProcess } from 'node:child_process';
import type { Env } from '../../shared/env.ts';
import { functionFolder } from '../build/build.ts';
import type { DescribedFunction } from '../build/describe.ts';
import { launchFunction, launchWorker, portOf, stopProcess } from './launch.ts';

const WORKER_RESTART_MS = 1000;

/** The local processes: one for each function, started on first use as in the cloud. */
export class Instances {
  readonly #root: string;
  readonly #envOf: (one: DescribedFunction) => Env;
  readonly #running = new Map<string, { child: ChildProcess; port?: Promise<number> }>();
  #closed = false;

  constructor(root: string, envOf: (one: DescribedFunction) => Env) {
    this.#root = root;
    this.#envOf = envOf;
  }

  isRunning(name: string): boolean {
    return this.#running.has(name);
  }

  /** The function's port. Starts it where it is not running. */
  async portOf(one: DescribedFunction): Promise<number> {
    if (this.#closed) throw new Error('The local stack is stopping.');
    const known = this.#running.get(one.name)?.port;
    if (known) return known;
    const child = launchFunction(one.name, functionFolder(this.#root, one.name), this.#envOf(one));
    const port = portOf(child);
    this.#track(one.name, child, port);
    return port;
  }

  /** Starts a worker, and starts it again whenever it ends. */
  keepRunning(one: DescribedFunction): void {
    if (this.#closed || this.isRunning(one.name)) return;
    const child = launchWorker(functionFolder(this.#root, one.name), this.#envOf(one));
    this.#track(one.name, child);
    child.once('exit', () => setTimeout(() => this.keepRunning(one), WORKER_RESTART_MS).unref());
  }

  async stop(names: readonly string[]): Promise<void> {
    const children = names.flatMap((name) => this.#running.get(name)?.child ?? []);
    for (const name of names) this.#running.delete(name);
    await Promise.all(children.map((child) => stopProcess(child)));
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.stop([...this.#running.keys()]);
  }

  #track(name: string, child: ChildProcess, port?: Promise<number>): void {
    this.#running.set(name, { child, port });
    child.once('exit', () => {
      if (this.#running.get(name)?.child === child) this.#running.delete(name);
    });
  }
}
