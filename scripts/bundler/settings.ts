import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { quote } from '../../shared/errors.ts';
import { parseDuration } from '../commands/duration.ts';
import { readSavedOptions } from '../deploy/options.ts';
import { type PackageJson, readPackageJson } from '../project.ts';

const PACKAGE_NAME = /^(@[\w.~-]+\/)?[\w~-][\w.~-]*$/;
const KEYS = ['external', 'bundle', 'deploy', 'sessions'];
const SESSION_MS = { shortest: 1000, longest: 30 * 86_400_000 };

/** What a project's package.json says about its build. */
export interface BuildSettings {
  readonly name: string | undefined;
  /** As the project asks for them, such as `^1.2.0` or `file:../shared`. */
  readonly dependencies: Readonly<Record<string, string>>;
  /** Packages to install beside a bundle whatever their code looks like, and those to bundle all the same. */
  readonly external: readonly string[];
  readonly bundle: readonly string[];
  /** How long a session lasts. Undefined means that sessions are off. */
  readonly sessionMs: number | undefined;
}

/** Throws, naming the key, for a setting that would otherwise be passed over. */
export function readBuildSettings(root: string): BuildSettings {
  // Its packages lie in archives, where neither the bundler nor a function's process finds them.
  if (process.versions.pnp)
    throw new Error(
      `Rolegate needs node_modules. Put "nodeLinker: node-modules" in .yarnrc.yml, and run "yarn install".`,
    );
  const manifest: Partial<PackageJson> = existsSync(join(root, 'package.json')) ? readPackageJson(root) : {};
  const { name, rolegate = {}, dependencies, devDependencies, optionalDependencies } = manifest;
  if (typeof rolegate !== 'object' || rolegate === null || Array.isArray(rolegate)) {
    throw new Error('package.json: "rolegate" must be an object, like {"external": ["sharp"]}.');
  }
  for (const [key, value] of Object.entries(rolegate)) {
    if (!KEYS.includes(key))
      throw new Error(`package.json: "rolegate" has no key ${quote(key)}. It has: ${KEYS.join(', ')}.`);
    const isList =
      Array.isArray(value) && value.every((item) => typeof item === 'string' && PACKAGE_NAME.test(item));
    if (key === 'deploy') readSavedOptions(root);
    else if (key !== 'sessions' && !isList) {
      throw new Error(`package.json: "rolegate.${key}" must be a list of package names, like ["sharp"].`);
    }
  }
  const { external = [], bundle = [] } = rolegate as Partial<BuildSettings>;
  const both = external.find((one) => bundle.includes(one));
  if (both) throw new Error(`package.json: ${both} is in both "rolegate.external" and "rolegate.bundle".`);
  return {
    name,
    dependencies: { ...devDependencies, ...optionalDependencies, ...dependencies },
    external,
    bundle,
    sessionMs: 'sessions' in rolegate ? parseSessionLength(rolegate.sessions) : undefined,
  };
}

function parseSessionLength(value: unknown): number {
  const ms = (typeof value === 'string' && parseDuration(value)) || 0;
  if (ms >= SESSION_MS.shortest && ms <= SESSION_MS.longest) return ms;
  throw new Error(
    `package.json: "rolegate.sessions" is ${JSON.stringify(value)}. Give a length from "1s" to "30d", like "8h" or "7d". To turn sessions off, remove the key.`,
  );
}
