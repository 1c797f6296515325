import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { functionFolder } from '../../scripts/bundler/build.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { scratchFolder } from '../support/cleanup.ts';
import { run } from '../support/cli.ts';

test('the linter refuses an upward import, of a type too, and a cycle', async () => {
  const root = scratchFolder();
  for (const name of ['shared', 'biome.json'])
    cpSync(join(PACKAGE_ROOT, name), join(root, name), { recursive: true });
  const imports = [
    ['shared/up.ts', './identity/address.ts', 'noRestrictedImports'],
    ['shared/identity/up.ts', '../access/rules.ts', 'noRestrictedImports'],
    ['shared/access/up.ts', '../storage/snapshot.ts', 'noRestrictedImports'],
    ['shared/storage/up.ts', '../http/respond.ts', 'noRestrictedImports'],
    ['shared/http/up.ts', '../admin/lists/audit.ts', 'noRestrictedImports'],
    ['shared/http/secret.ts', '../secrets/secret.ts', 'noRestrictedImports'],
    ['shared/admin/up.ts', '../push/feed.ts', 'noRestrictedImports'],
    ['shared/push/up.ts', '../../scripts/project.ts', 'noRestrictedImports'],
    ['shared/push/further-up.ts', '../front-end/client.ts', 'noRestrictedImports'],
    ['shared/http/one.ts', './other.ts', 'noImportCycles'],
    ['shared/http/other.ts', './one.ts', 'noImportCycles'],
  ];
  for (const [file, from] of imports)
    writeFileSync(
      join(root, file),
      `import type * as Other from '${from}';\nexport type Mine = typeof Other;\n`,
    );
  const { stdout } = await run(
    join(PACKAGE_ROOT, 'node_modules/.bin/biome'),
    ['lint', '--vcs-enabled=false', '--reporter=github'],
    { cwd: root },
  );
  const found = [...stdout.matchAll(/title=lint\/\w+\/(\w+),file=(?:\S*?\/)?(shared\/[^,]+)/g)];
  expect(found.map(([, rule, file]) => `${file} ${rule}`).sort()).toEqual(
    imports.map(([file, , rule]) => `${file} ${rule}`).sort(),
  );
});

test("a project's function has no admin or push code in its bundle", () => {
  const bundle = readFileSync(join(functionFolder(PACKAGE_ROOT, 'ping-get'), 'index.cjs'), 'utf8');
  const layers = new Set([...bundle.matchAll(/^\/\/ shared\/(\w+)\//gm)].map(([, layer]) => layer));
  expect([...layers].sort()).toEqual(['access', 'http', 'identity', 'storage']);
});

test('only the relay has the Pub/Sub client, and no bundle has the command', () => {
  const having = (pattern) =>
    readdirSync(functionFolder(PACKAGE_ROOT, '')).filter((name) =>
      pattern.test(readFileSync(`${functionFolder(PACKAGE_ROOT, name)}/index.cjs`, 'utf8')),
    );
  expect(having(/@google-cloud\/pubsub/)).toEqual(['policy-relay']);
  expect(having(/^\/\/ shared\//m)).toHaveLength(17);
  expect(having(/^\/\/ scripts\//m)).toEqual([]);
});
