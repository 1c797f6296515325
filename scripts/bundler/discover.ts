import { existsSync, readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { quote } from '../../shared/errors.ts';
import { error, type Finding, type Place, remark } from '../policy/findings.ts';
import { hasIssuersFile } from '../policy/read-issuers.ts';
import { PACKAGE_ROOT } from '../project.ts';

/** What both Cloud Functions and Cloud Run accept. `api` would hide the gateway's prefix. */
const NAME = /^(?!api$)[a-z]([a-z0-9-]{0,47}[a-z0-9])?$/;
const SOURCE = /^(.+)\.(ts|js)$/;
const NOT_A_FUNCTION = /^[._]|\.(test|spec|d)\.\w+$/;

/** By name, since in a clone of Rolegate the samples and the user's own functions lie among them. */
const BUILT_IN =
  /^(access-(change|check|explain)|audit-list|console|group-sync|identity-provider|policy-(get|relay|sync)|role-(grant|revoke)|sign-(in|out)|users-(info|list))$/;

/** A set has these only where the project has turned sessions on. */
export const SESSION_FUNCTIONS = ['sign-in', 'sign-out'];

/** A set has this only where the project lists identity providers. */
export const PROVIDER_LOOK_UP = 'identity-provider';

export interface FunctionSource {
  readonly name: string;
  readonly path: string;
  /** From the project's root. */
  readonly file: string;
  /** Whether it comes with the package. */
  readonly builtIn: boolean;
}

/** The samples are copied into a new project, and are the user's from then on. */
export function isSample(name: string): boolean {
  return name.startsWith('ping-');
}

/** Newer than the first release, so a project may have taken its name or its route. The project's then wins. */
export function givesWay({ name, builtIn }: Pick<FunctionSource, 'name' | 'builtIn'>): boolean {
  return builtIn && ['access-change', 'group-sync', ...SESSION_FUNCTIONS].includes(name);
}

export function isSessionFunction({ name, builtIn }: Pick<FunctionSource, 'name' | 'builtIn'>): boolean {
  return builtIn && SESSION_FUNCTIONS.includes(name);
}

export function leftOut(place: Place, name: string, what: 'name' | 'route'): Finding {
  return remark(
    place,
    `This function has the ${what} of Rolegate's own ${name}, which is therefore left out of the set.${SESSION_FUNCTIONS.includes(name) ? ' So sessions stay off.' : ''}`,
  );
}

/** The package's functions, and then the project's. */
export function discoverFunctions(
  root: string,
  withSessions: boolean,
  findings: Finding[],
): FunctionSource[] {
  const builtIn = sourcesIn(PACKAGE_ROOT).filter(({ name }) => BUILT_IN.test(name));
  const own = sourcesIn(root).filter(({ path }) => !builtIn.some((source) => source.path === path));
  const found: FunctionSource[] = [];
  const wanted = builtIn.filter(({ name }) =>
    name === PROVIDER_LOOK_UP ? hasIssuersFile(root) : withSessions || !SESSION_FUNCTIONS.includes(name),
  );
  for (const source of [...wanted, ...own]) {
    const place = { file: relative(root, source.path), line: 1 };
    const twin = found.find(({ name }) => name === source.name);
    if (twin && givesWay(twin)) {
      findings.push(leftOut(place, twin.name, 'name'));
      found[found.indexOf(twin)] = { ...source, file: place.file, builtIn: false };
    } else if (twin) {
      findings.push(error(place, `There is already a function named ${twin.name}, in ${twin.file}.`));
    } else if (!NAME.test(source.name)) {
      const rule =
        'up to 49 lower-case letters, digits and hyphens, and not "api". Start a helper\'s name with "_"';
      findings.push(error(place, `${quote(source.name)} cannot name a function: use ${rule}.`));
    } else {
      found.push({ ...source, file: place.file, builtIn: builtIn.includes(source) });
    }
  }
  return found;
}

function sourcesIn(root: string): { name: string; path: string }[] {
  const folder = join(root, 'functions');
  const entries = existsSync(folder) ? readdirSync(folder).sort() : [];
  return entries.flatMap((entry) => {
    if (NOT_A_FUNCTION.test(entry)) return [];
    const index = ['index.ts', 'index.js'].map((name) => join(folder, entry, name)).find(existsSync);
    const name = index ? entry : SOURCE.exec(entry)?.[1];
    return name ? [{ name, path: index ?? join(folder, entry) }] : [];
  });
}
