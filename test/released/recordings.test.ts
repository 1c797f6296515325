// What test/surface/released-surface.test.ts demands is what the releases really offer. With --update, the newest is recorded anew.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { compile } from '../support/compile.ts';
import { createWorld, SYNC_ACCOUNT } from '../support/functions.ts';
import { buildRelease, hasRelease, RELEASES } from '../support/released.ts';
import { commandsOf, lost, settingsOf } from '../surface/names.ts';
import { fileOf, recorded, toText } from '../surface/recording.ts';
import { answersOf } from '../surface/routes.ts';

const COMMITS = RELEASES.map(({ commit }) => commit);
/** In 035fe48 deploy works these out itself, so that a saved setting can count. */
const LOST_DEFAULTS = {
  edff048: [
    'rolegate deploy --database has lost: default rolegate',
    'rolegate deploy --no-relay has lost: default true',
    'rolegate deploy --max-instances has lost: default 2',
    'rolegate deploy --concurrency has lost: default 40',
    'rolegate deploy --no-invoker-iam-check has lost: default true',
  ],
};
const NOT_PROVOKED = [
  // These take a long wait, a handler that fails, the local gateway or a limit's number, and other tests have them.
  'body_timeout',
  'search_timeout',
  'internal_error',
  'function_unavailable',
  'too_many_grants',
  'batch_too_large',
  // These take a project with `roles.csv` and `manages`, as in wiki.test.ts.
  'expiry_too_late',
  'scope_in_use',
];

describe.runIf(hasRelease).each(COMMITS)('the release %s', (commit) => {
  const soFar = COMMITS.slice(0, COMMITS.indexOf(commit) + 1);
  let release;
  let surface;
  beforeAll(async () => {
    release = await buildRelease(commit);
    const world = await createWorld({ migrated: false, env: { ROLEGATE_SYNC_ACCOUNT: SYNC_ACCOUNT } });
    await release.rolegate(['migrate'], world.database.url);
    surface = {
      commands: await commandsOf(release.root),
      settings: settingsOf(release.root),
      routes: await answersOf(world, soFar, release.folderOf),
    };
  });

  if (commit === COMMITS.at(-1))
    test.each(['commands', 'settings', 'routes'])('has exactly the recorded %s', async (name) => {
      await expect(toText(surface[name])).toMatchFileSnapshot(fileOf(name));
    });
  else
    test('has nothing that the recordings lack', () => {
      expect(lost(surface.commands, recorded('commands'))).toEqual(LOST_DEFAULTS[commit] ?? []);
      expect(lost(surface.settings, recorded('settings'))).toEqual([]);
      expect(recorded('routes')).toMatchObject(surface.routes);
    });

  test('has no error code in its manual that the requests leave out', () => {
    const manual = readFileSync(join(release.root, 'docs/api.md'), 'utf8');
    const rows = manual.slice(manual.indexOf('## Errors')).match(/^\| \d.*/gm);
    const codes = rows.flatMap((row) => row.split('|')[2].match(/(?<=`)(?!casbin)[a-z_]+(?=`)/g));
    const seen = Object.values(surface.routes).map(([, body]) => body.code);
    expect(codes.length).toBeGreaterThan(20);
    expect(codes.filter((code) => ![...seen, ...NOT_PROVOKED].includes(code))).toEqual([]);
  });

  test('compiles its own program, and the earlier ones', async () => {
    const project = scratchFolder();
    for (const name of ['tsconfig.json', ...soFar.map((one) => `${one}.ts`)])
      cpSync(join(PACKAGE_ROOT, 'test/surface/programs', name), join(project, name));
    expect(await compile(project, release.root)).toMatchObject({ stdout: '', code: 0 });
  });
});
