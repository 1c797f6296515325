// Writes the text of `dist/api.ts`: the table of routes that `rolegate/client` takes, with the type of each function.
import { join, relative, sep } from 'node:path';
import { PACKAGE_ROOT } from '../project.ts';
import { type DescribedFunction, hasRoute, type RoutedFunction } from './describe.ts';

/** The text depends only on the functions' names and routes, so a save that changes neither leaves the file alone. */
export function clientRoutes(root: string, functions: readonly DescribedFunction[]): string {
  const lines = (describe: (routed: RoutedFunction) => string): string =>
    functions
      .filter(hasRoute)
      .map((routed) => `  '${routed.route.method} ${routed.route.path}': ${describe(routed)}`)
      .join('\n');
  return `// Written by \`rolegate build\`, and at each save under \`npm start\`. Do not edit it.
// It imports only types, so no server code reaches a front end.
import type { Routes } from 'rolegate/client';

type Functions = {
${lines((routed) => `${typeOf(routed, root)};`)}
};

export const routes: Routes<Functions> = {
${lines((routed) => `${entryOf(routed)},`)}
};
`;
}

function typeOf({ name, path, builtIn }: RoutedFunction, root: string): string {
  if (builtIn && root !== PACKAGE_ROOT) return `typeof import('rolegate/functions/${name}').default`;
  // Importing a JavaScript file is an error in a project without `allowJs`.
  if (!path.endsWith('.ts')) return 'unknown';
  return `typeof import('${relative(join(root, 'dist'), path).replaceAll(sep, '/')}').default`;
}

function entryOf({ name, kind, builtIn }: RoutedFunction): string {
  return `{ name: '${name}'${builtIn ? ', builtIn: true' : ''}${kind === 'unprotected' ? ', unprotected: true' : ''} }`;
}
