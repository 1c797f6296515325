// Role changes through the real write path, without a function around it.

import { requirePolicy } from '../../scripts/policy/read-policy.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { commitChanges } from '../../shared/admin/changes/commit.ts';
import { readChange } from '../../shared/admin/changes/request.ts';
import { personOf } from '../../shared/identity/subject.ts';
import { Database } from '../../shared/storage/database.ts';
import { readPrincipal } from '../../shared/storage/principals.ts';
import { defer } from './cleanup.ts';

const policyFile = {
  ...(await requirePolicy(PACKAGE_ROOT)),
  routes: ['/ping/:id', '/ping/:id/notes/:note'].map((path) => ({ method: 'PUT', path, hasOwner: false })),
};

/** As one instance of a role function, with the sample policy. Its tenants are at /ping/:id. */
export function writerOn(url) {
  const [database, reader] = [new Database(url, 1), new Database(url, 1)];
  defer(() => Promise.all([database.close(), reader.close()]));
  const store = { database, policyFile };
  return {
    /** Someone as an instance remembers them now. What they send gives its results, or its error. */
    async as(who) {
      const name = `${who}@example.com`;
      const principal = await readPrincipal(reader.query, policyFile, personOf(name, 'example.com'));
      return (...changes) =>
        commitChanges(
          store,
          { name, authority: { kind: 'role-routes', principal }, onWait: () => {} },
          changes.map((change) => readChange(change, name)),
        ).then(
          ({ result }) => result,
          ({ code, index, message }) => ({ code, index, message }),
        );
    },
  };
}
