import fc from 'fast-check';
import { expect, test } from 'vitest';
import { requirePolicy } from '../../scripts/policy/read-policy.ts';
import { OPERATOR } from '../../shared/admin/changes/actor.ts';
import { commitChanges } from '../../shared/admin/changes/commit.ts';
import { readChange } from '../../shared/admin/changes/request.ts';
import { HttpError } from '../../shared/errors.ts';
import { Database } from '../../shared/storage/database.ts';
import { defer } from '../support/cleanup.ts';
import { newProject, rolegate } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';

const ROLES = ['viewer', 'Viewer', 'g', 'p', '007', 'true', 'e', 'role', 'rédacteur', 'a.b:c'];
const PIECES = [
  ...'"\',;|\t\n\r #=+-@/\\<>%*.0e\u00a0\u200b\u200e\u2028\u202e\u2060\ufeff＝é🙂',
  ...['\\N', '\\.', 'NULL', 'true', 'e\u0301', '" ', '2999-01-01', 'admin', '/clients/acme', 'sep=;'],
  ...['\nb@x.com,admin,,\n', '\nemail,role,expires_at,reason\n', '\nCOPY t (email, role) FROM stdin;\n'],
];
const textOf = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength }).map((some) => some.join(''));

const email = fc
  .tuple(
    fc.option(textOf([..."aB.0!#$%&'*+/=?^`{|}~-_ßé"], 4), { nil: '', freq: 10 }),
    fc.constantFrom('x.com', 'Gmail.com', 'googlemail.com', 'bücher.example', '1.2'),
  )
  .map((parts) => parts.join('@'));
const terms = {
  email,
  reason: fc.option(fc.oneof(textOf(PIECES, 6), fc.string({ unit: 'binary' }))),
  expiresAt: fc.option(
    fc
      .date({ min: new Date('2990'), max: new Date('9999-12-31'), noInvalidDate: true })
      .map((time) => time.toISOString()),
    { freq: 2 },
  ),
};
const scope = textOf(PIECES, 3).map((name) => `@/clients/${encodeURIComponent(name)}`);
const role = fc
  .tuple(fc.constantFrom(...ROLES), fc.option(scope, { nil: '', freq: 2 }))
  .map((parts) => parts.join(''));
const change = fc.oneof(
  { weight: 5, arbitrary: fc.record({ action: fc.constant('grant'), role, ...terms }) },
  { weight: 1, arbitrary: fc.record({ action: fc.constant('block'), ...terms }) },
);

test('whatever the API accepts, an export that is imported exports the same bytes', async () => {
  const project = await newProject();
  project.addFunction('client', "'GET /clients/:client', () => 1");
  project.allow(ROLES.map((name) => `p, ${name}, /clients/:client, GET`).join('\n'));
  const routes = [{ method: 'GET', path: '/clients/:client', hasOwner: false }];
  const [from, to] = await Promise.all([0, 1].map(() => createDatabase({ leaseMs: 0, grants: [] })));
  const store = {
    database: new Database(from.url, 1),
    policyFile: { ...(await requirePolicy(project.root)), routes },
  };
  defer(() => store.database.close());

  const accepted = fc.sample(change, { seed: 20_310_131, numRuns: 1000 }).flatMap((asked) => {
    try {
      return [readChange(asked, 'admin@example.com')];
    } catch (error) {
      if (error instanceof HttpError) return [];
      throw error;
    }
  });
  await commitChanges(store, { name: 'test', onWait: () => {}, authority: OPERATOR }, accepted);

  const on = ({ url }, args, input) =>
    rolegate(args, { cwd: project.root, env: { DATABASE_URL: url }, input });
  const { stdout } = await on(from, ['export']);
  expect([stdout.split('@/').length > 200, stdout.split('@blocked').length > 50]).toEqual([true, true]);
  const imported = await on(to, ['import', '-'], stdout);
  expect(imported.code, imported.stderr).toBe(0);
  expect((await on(to, ['export'])).stdout).toBe(stdout);
});
