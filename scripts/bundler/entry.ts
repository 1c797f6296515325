// Writes the code that starts a function. It imports an optional feature only for a function that uses it.
import { join } from 'node:path';
import { usesSecrets } from '../../shared/admin/manages/declaration.ts';
import { PACKAGE_ROOT } from '../project.ts';
import { type DescribedFunction, managesOf } from './describe.ts';
import { FRAMEWORK } from './packages.ts';

/** Stands in a bundle for the policy or the routes, so that a change to those compiles nothing. */
export const FACTS = '__factsOfTheSet';

export function entryOf(one: DescribedFunction): string {
  const { kind, name, path } = one;
  const js = JSON.stringify;
  const from = (file: string): string => js(join(PACKAGE_ROOT, 'shared', file));
  const manages = managesOf(one);
  const managingImport =
    manages && usesSecrets(manages)
      ? `import { managingSecrets as managing } from ${from('secrets/manages.ts')};`
      : `import { managing } from ${from('admin/manages/endpoint.ts')};`;
  const start = {
    endpoint: `import { startInstance } from ${from('http/instance/start.ts')};
      ${manages ? managingImport : ''}
      ${one.acceptsSecrets ? `import { acceptSecrets } from ${from('secrets/accept.ts')};` : ''}
      const handler = startInstance(${manages ? 'managing(declaration)' : 'declaration'}, ${js(name)}, ${FACTS}, process.env${one.acceptsSecrets ? ', acceptSecrets' : ''});
      export { handler as ${js(name)} };`,
    unprotected: `import { startOpenInstance } from ${from('http/instance/start-unprotected.ts')};
      const handler = startOpenInstance(declaration, ${js(name)}, process.env);
      export { handler as ${js(name)} };`,
    page: `const handler = declaration.start(process.env, ${FACTS});
      export { handler as ${js(name)} };`,
    job: `const handler = declaration.start(process.env);
      export { handler as ${js(name)} };`,
    // Only registering tells the framework that a function takes events.
    subscriber: `import { cloudEvent } from ${js(FRAMEWORK)};
      cloudEvent(${js(name)}, declaration.start(process.env));`,
    worker: 'declaration.start(process.env);',
  };
  return `import declaration from ${js(path)};\n${start[kind]}`;
}
