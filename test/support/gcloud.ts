import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from './cleanup.ts';

export const DEPLOY = [
  'deploy',
  '--project=demo',
  '--region=europe-west1',
  '--client-id=one.example,two.example',
  '--sql-instance=main',
];

/** A flag's value. */
export function flagOf({ args }, name) {
  return args.find((arg) => arg.startsWith(`--${name}=`))?.slice(name.length + 3);
}

/** A flag of pairs, split as `gcloud topic escaping` describes. */
export function pairsOf(call, name) {
  const [, delimiter = ',', text] = /^(?:\^(.+?)\^)?(.*)$/.exec(flagOf(call, name) ?? '');
  return Object.fromEntries(
    text
      .split(delimiter)
      .filter(Boolean)
      .map((pair) => pair.split(/=(.*)/s, 2)),
  );
}

/** Deploys a project to a recording stand-in. PATH holds nothing else, so the real gcloud cannot be reached. */
export function standInFor(project) {
  const home = scratchFolder();
  symlinkSync(join(PACKAGE_ROOT, 'test/support/gcloud-stand-in.cjs'), join(home, 'gcloud'));
  symlinkSync(process.execPath, join(home, 'node'));
  return async (args = [], env = {}) => {
    writeFileSync(join(home, 'calls'), '');
    const result = await project.rolegate([...DEPLOY, ...args], { PATH: home, STAND_IN_HOME: home, ...env });
    const events = readFileSync(join(home, 'calls'), 'utf8')
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
    const calls = events.filter(({ event }) => event === 'start');
    const deploys = calls.flatMap((call) =>
      / deploy /.test(call.command) ? [[call.command.replace(/.* /, ''), call]] : [],
    );
    return {
      ...result,
      events,
      calls,
      deployed: Object.fromEntries(deploys),
      names: deploys.map(([name]) => name).sort(),
    };
  };
}
