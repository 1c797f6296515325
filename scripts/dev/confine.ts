import Module, { isBuiltin } from 'node:module';

type Resolve = (this: unknown, request: string, ...rest: unknown[]) => string;

/** Hides every package but these. The function's folder lies in the project, from where Node would find them all. */
export function confine(installed: ReadonlySet<string>): void {
  const loader = Module as unknown as { _resolveFilename: Resolve };
  const resolve = loader._resolveFilename;
  loader._resolveFilename = function (request, ...rest) {
    const name = /^(@[^/]+\/)?[\w~-][^/:]*(?=\/|$)/.exec(request)?.[0];
    if (name === undefined || isBuiltin(request) || installed.has(name))
      return resolve.call(this, request, ...rest);
    const message =
      `Cannot find module '${request}': a deployed function would not have it. Install ${name}, ` +
      `and import it or name it as a string in the function's code.`;
    throw Object.assign(new Error(message), { code: 'MODULE_NOT_FOUND' });
  };
}
