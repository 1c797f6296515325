import { expect, test, vi } from 'vitest';
import { requirePolicy } from '../../scripts/policy/read-policy.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { Policy } from '../../shared/access/policy.ts';
import { principalWithRoles } from '../../shared/access/principal.ts';
import { judge } from '../../shared/admin/changes/judge.ts';
import { toGrant, toRevokeAll } from '../../shared/admin/changes/request.ts';

const PATHS = ['/ping/:id', '/ping/:id/notes/:note', '/ping/all/files/:file'];
const file = {
  ...(await requirePolicy(PACKAGE_ROOT)),
  routes: PATHS.map((path) => ({ method: 'PUT', path, hasOwner: false })),
};

async function revokeAll(callerRoles, scope, roles) {
  const policy = await Policy.create(file);
  const asked = vi.spyOn(policy, 'decide');
  const authority = { kind: 'role-routes', principal: principalWithRoles(policy, callerRoles) };
  judge(authority, toRevokeAll('x@example.com', scope, null), { roles });
  return asked.mock.calls.length;
}

test('a revoke-all asks Casbin no more for 1,000 grants of a role than for one', async () => {
  const notes = Array.from({ length: 1000 }, (_, n) => `viewer@/ping/a/notes/${n}`);
  expect(await revokeAll(['admin@/ping/a'], '/ping/a', notes)).toBe(
    await revokeAll(['admin@/ping/a'], '/ping/a', notes.slice(0, 1)),
  );
});

test("one grant of that role still fails it, where the caller's scope does not count", async () => {
  const roles = ['viewer@/ping/all/notes/1', 'viewer@/ping/all/files/1'];
  await revokeAll(['admin@/ping/all'], '/ping/all', roles.slice(0, 1));
  await expect(revokeAll(['admin@/ping/all'], '/ping/all', roles)).rejects.toMatchObject({ status: 403 });
});

test.each([undefined, {}, { kind: 'admin' }])('the authority %j allows nothing', (authority) => {
  const change = toGrant('x@example.com', 'admin', { expiresAt: null, reason: null });
  expect(() => judge(authority, change)).toThrow();
});
