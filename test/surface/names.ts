// The commands and the settings of a built version, each as `{name: [fact, …]}`.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../support/cli.ts';

/** As `read.text(env, 'NAME')`, `env.NAME` or `{ NAME: … } = process.env`. A name in a message is no reading. */
const READING = /\benv\d*(?:, "|\.)([A-Z_]+)\b|\{ ([A-Z_]+)(?:: \w+)? \} = process\.env/g;

export async function commandsOf(root) {
  const printer = new URL('print-commands.js', import.meta.url).href;
  const { code, stdout, stderr } = await run(process.execPath, [
    '--import',
    printer,
    join(root, 'dist/cli.js'),
  ]);
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

/** Which parts read each variable that the version's manual names. */
export function settingsOf(root) {
  const read = (...path) => readFileSync(join(root, ...path), 'utf8');
  const parts = ['ping-get', 'console', 'policy-relay', 'policy-sync', 'group-sync']
    .filter((name) => existsSync(join(root, 'dist/functions', name)))
    .map((name) => [name, read('dist/functions', name, 'index.cjs')]);
  const chunks = readdirSync(join(root, 'dist')).filter((name) => /^(?!bench-).*\.js$/.test(name));
  parts.push(['the command', chunks.map((name) => read('dist', name)).join('\n')]);

  const documented = new Set(read('docs/settings.md').match(/(?<=`)[A-Z_]+(?=`)/g));
  const settings = {};
  for (const [part, code] of parts)
    for (const name of new Set([...code.matchAll(READING)].map(([, one, other]) => one ?? other)))
      if (documented.has(name)) settings[name] = [...(settings[name] ?? []), part];
  return Object.fromEntries(Object.entries(settings).sort());
}

/** The facts that no longer hold, and any new conflict between two flags that were there before. */
export function lost(before, now) {
  return Object.entries(before).flatMap(([name, facts]) => {
    if (!now[name]) return [`${name} is gone`];
    const isNewConflict = (fact) =>
      fact.startsWith('not with ') &&
      !facts.includes(fact) &&
      name.replace(/--.*/, fact.slice('not with '.length)) in before;
    return [
      ...facts.filter((fact) => !now[name].includes(fact)).map((fact) => `${name} has lost: ${fact}`),
      ...now[name].filter(isNewConflict).map((fact) => `${name} is now: ${fact}`),
    ];
  });
}
