// Lets `callFunction` call as an API key, with no database.
import type { Policy } from '../../shared/access/policy.ts';
import type { PolicyFile } from '../../shared/access/rules.ts';
import { splitRole } from '../../shared/access/scope.ts';
import { OPERATOR } from '../../shared/admin/changes/actor.ts';
import { requireGranteeLimit } from '../../shared/admin/changes/grantable.ts';
import { parseName } from '../../shared/admin/input/terms.ts';
import type { Sources } from '../../shared/http/instance/services.ts';
import { newSubject } from '../../shared/identity/subject.ts';
import { acceptSecrets } from '../../shared/secrets/accept.ts';
import { hashOf, newSecret } from '../../shared/secrets/secret.ts';
import type { SnapshotReader } from '../../shared/storage/snapshot.ts';

export interface TestKey {
  readonly secret: string;
  /** Returns sources in which the real verifier finds this key. */
  readonly addTo: (sources: Sources, policyFile: PolicyFile) => Sources;
}

/** Refuses a key that the project could not make, so that no test passes with one. */
export function makeTestKey(policy: Policy, name: string, roles: readonly string[]): TestKey {
  const [role, ...more] = roles;
  if (role === undefined || more.length > 0)
    throw new Error('A key has exactly one role. Name it in "roles".');
  const [subject, secret] = [newSubject('key'), newSecret('key')];
  requireGranteeLimit(policy.limits.get(splitRole(role).role), subject, OPERATOR);
  const stored = { kind: 'key', subject, details: { name: parseName(name) }, expiresAt: null } as const;
  return {
    secret,
    addTo(sources, policyFile) {
      const snapshots: SnapshotReader = async (request) => ({
        ...(await sources.snapshots(request)),
        secrets: { [hashOf(secret)]: stored },
      });
      return acceptSecrets({ ...sources, snapshots }, policyFile);
    },
  };
}
