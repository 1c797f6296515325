// Writes the code that starts a function. It imports an optional feature only for a function that uses it.
import { join } from 'node:path';
import { usesSecrets } from '../../shared/admin/manages/declaration.ts';
import { PACKAGE_ROOT } from '../project.ts';
import { type DescribedFunction, managesOf } from './describe.ts';
import { FRAMEWORK } from './packages.ts';

/** Stands in a bundle for the policy or the routes, so that a change to those compiles nothing. */
export const FACTS = '__factsOfTheSet';

const js = JSON.stringify;

export function entryOf(one: DescribedFunction): string {
  const imports = [`import declaration from ${js(one.path)};`];
  /** Imports a name from a file in shared/, and returns the name. */
  const use = (name: string, file: string): string => {
    imports.push(`import { ${name} } from ${js(join(PACKAGE_ROOT, 'shared', file))};`);
    return name;
  };
  const start = startOf(one, use);
  return [...imports, start].join('\n');
}

type Use = (name: string, file: string) => string;

function startOf(one: DescribedFunction, use: Use): string {
  const name = js(one.name);
  const exporting = (handler: string): string =>
    `const handler = ${handler};\nexport { handler as ${name} };`;
  switch (one.kind) {
    case 'endpoint': {
      const start = use('startInstance', 'http/instance/start.ts');
      const args = [endpointOf(one, use), name, FACTS, 'process.env', callersOf(one, use)];
      return exporting(`${start}(${args.filter(Boolean).join(', ')})`);
    }
    case 'unprotected': {
      const start = use('startOpenInstance', 'http/instance/start-unprotected.ts');
      const endpoint = one.issuers
        ? `${use('lookingUp', 'providers/look-up.ts')}(${js(one.issuers)})`
        : 'declaration';
      return exporting(`${start}(${endpoint}, ${name}, process.env)`);
    }
    case 'page':
      return exporting(`declaration.start(process.env, ${FACTS})`);
    case 'job':
      return exporting('declaration.start(process.env)');
    case 'subscriber':
      // Only registering tells the framework that a function takes events.
      return `import { cloudEvent } from ${js(FRAMEWORK)};\ncloudEvent(${name}, declaration.start(process.env));`;
    case 'worker':
      return 'declaration.start(process.env);';
  }
}

/** Returns the declaration, wrapped in what gives its handler `access`. */
function endpointOf(one: DescribedFunction, use: Use): string {
  const manages = managesOf(one);
  if (!manages) return 'declaration';
  const wrap = usesSecrets(manages)
    ? use('managingSecrets', 'secrets/manages.ts')
    : use('managing', 'admin/manages/endpoint.ts');
  return `${wrap}(declaration)`;
}

/** Returns what makes the instance accept more than Google's tokens, if anything does. */
function callersOf(one: DescribedFunction, use: Use): string | undefined {
  if (!one.acceptsSecrets) return undefined;
  const accept = one.issuers
    ? `${use('acceptProviderTokens', 'providers/tokens.ts')}(${js(one.issuers)}, process.env)`
    : one.acceptsProviders
      ? use('acceptProviders', 'providers/accept.ts')
      : use('acceptSecrets', 'secrets/accept.ts');
  const isSignIn = one.builtIn && one.name === 'sign-in';
  return isSignIn ? `${use('releasingMovedPins', 'providers/moved-pins.ts')}(${accept})` : accept;
}
