import { relative } from 'node:path';
import { type FSWatcher, watch } from 'chokidar';
import type { Env } from '../../shared/env.ts';
import { messageOf } from '../../shared/errors.ts';
import type { Issuer } from '../../shared/providers/list.ts';
import { buildProject, headStart } from '../bundler/build.ts';
import { BuildCache, type Built } from '../bundler/cache.ts';
import type { DescribedFunction } from '../bundler/describe.ts';
import { confinedTo } from '../bundler/environment.ts';
import { checkProject } from '../policy/check.ts';
import { formatFindings, hasErrors, problemsIn } from '../policy/findings.ts';

const SETTLE_MS = 25;
const UNWATCHED = /^(dist|docs|test)([\\/]|$)|(^|[\\/])(node_modules|\.[^\\/]+)([\\/]|$)/;
const SOURCE = /\.([cm]?[jt]sx?|json|css)$|^(policy|functions)[\\/]/;

/** Builds the project, and again whenever a file is saved. A build that fails leaves the last good one. */
export class LiveBuild {
  functions: readonly DescribedFunction[] = [];
  /** The providers that those functions were built with. */
  issuers: readonly Issuer[] = [];
  /** Told which bundles changed, once they are written. */
  onRebuilt: (changed: string[]) => Promise<void> = async () => {};
  readonly #root: string;
  readonly #cache: BuildCache;
  /** Since the last build began. */
  readonly #saved = new Set<string>();
  readonly #confinements = new Map<string, Env>();
  /** What each function's folder held when its processes were last told. A build that fails halfway changes none of it. */
  #announced = new Map<string, Built | undefined>();
  #sources = new Set<string>();
  #watcher: FSWatcher | undefined;
  #queue: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(root: string) {
    this.#root = root;
    this.#cache = new BuildCache(root);
  }

  /** Resolves after the first build, with the way to stop. */
  async start(): Promise<() => Promise<void>> {
    const ignored = (path: string): boolean =>
      !this.#sources.has(path) && UNWATCHED.test(relative(this.#root, path));
    const watcher = watch(this.#root, { ignored, ignoreInitial: true });
    this.#watcher = watcher;
    watcher.on('error', (error) => console.error(`Cannot watch for changes: ${messageOf(error)}`));
    watcher.on('all', (_event, path) => {
      if (!this.#sources.has(path) && !SOURCE.test(relative(this.#root, path))) return;
      this.#saved.add(path);
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#enqueue(true), SETTLE_MS);
    });
    await new Promise<void>((resolve) => watcher.once('ready', resolve));
    await this.#enqueue(false);
    return async () => {
      await watcher.close();
      clearTimeout(this.#timer);
      await this.#queue;
    };
  }

  /** The functions, once any build that is under way has ended. */
  async settled(): Promise<readonly DescribedFunction[]> {
    await this.#queue;
    return this.functions;
  }

  /** The setting that lets a function's process see only the packages of its folder. */
  confinementOf(name: string): Env | undefined {
    return this.#confinements.get(name);
  }

  #enqueue(announce: boolean): Promise<void> {
    this.#queue = this.#queue
      .then(() => this.#build(announce))
      .catch((error) => console.error(`${messageOf(error)}\nThe build failed. Save a fix to try again.`));
    return this.#queue;
  }

  async #build(announce: boolean): Promise<void> {
    if (announce) console.log('Rebuilding…');
    for (const path of this.#saved) this.#cache.forget(path);
    this.#saved.clear();
    const stale = this.functions.find(({ path }) => !this.#cache.get(path));
    const ahead = stale && headStart(stale, this.#root, this.#cache);
    const project = await checkProject(this.#root, this.#cache);
    if (hasErrors(project.findings)) throw new Error(formatFindings(project.findings));
    const problems = problemsIn(project.findings);
    if (problems.length > 0) console.error(formatFindings(problems));
    await buildProject(project, undefined, ahead);
    const built = new Map(project.functions.map(({ name, path }) => [name, this.#cache.get(path)]));
    const changed = [...new Set([...built.keys(), ...this.#announced.keys()])].filter(
      (name) => built.get(name) !== this.#announced.get(name),
    );
    this.#announced = built;
    const watched = this.#sources;
    this.#sources = this.#cache.sources();
    // Such as a file of a workspace beside the project.
    this.#watcher?.add(
      [...this.#sources].filter((path) => !watched.has(path) && UNWATCHED.test(relative(this.#root, path))),
    );
    for (const { name, path } of project.functions)
      this.#confinements.set(
        name,
        confinedTo(this.#cache.packages, this.#cache.get(path)?.bundle.installed ?? []),
      );
    this.functions = project.functions;
    this.issuers = project.issuers;
    await this.onRebuilt(changed);
    if (announce) console.log(`Rebuilt: ${changed.join(', ') || 'no function changed'}`);
  }
}
