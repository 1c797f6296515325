// Linking and unlinking a Google Group.

import type { Actor } from '../../shared/admin/changes/actor.ts';
import { CHANGE_TIMEOUTS, type Committed, setActor, takeLock } from '../../shared/admin/changes/lock.ts';
import { type Step, write } from '../../shared/admin/changes/write.ts';
import { findGroup } from '../../shared/admin/lists/groups.ts';
import type { GoogleGroup } from '../../shared/groups/directory.ts';
import { GROUP_LIMITS } from '../../shared/groups/walk.ts';
import { subjectOf } from '../../shared/identity/address.ts';
import { printSubject } from '../../shared/identity/subject.ts';
import type { Database } from '../../shared/storage/database.ts';
import type { Query } from '../../shared/storage/driver.ts';

export interface Linked {
  readonly group: string;
  readonly changed: boolean;
  /** Grants that were there already: to the group's name, which now count, and to its plain address, which never do. */
  readonly earlier: { readonly toGroup: number; readonly toAddress: number };
}

/** Without what Google says of it, the first sync pins it to its ID. */
export function link(
  database: Database,
  actor: Actor,
  address: string,
  found?: GoogleGroup,
): Promise<Committed<Linked>> {
  const group = printSubject('group', subjectOf(address));
  const addresses = (found?.addresses ?? [address]).map(subjectOf);
  return locked(database, actor, async (query) => {
    const [known] = await query<{ subject: string; id: string | null; isThere: boolean }>(
      `SELECT subject, google_id AS id, addresses && $3 AS "isThere"
       FROM rolegate_groups WHERE subject = $1 OR google_id = $2 OR ($2 IS NULL AND addresses && $3)
       ORDER BY subject = $1 DESC`,
      [group, found?.id, addresses],
    );
    if (known?.id && (found ? known.id !== found.id : !known.isThere))
      throw new Error(
        `${group} is linked to an earlier group of that address. "rolegate groups remove" unlinks that one, with its grants.`,
      );
    if (known) return { group: known.subject, changed: false, earlier: { toGroup: 0, toAddress: 0 } };
    if ((await query(`SELECT FROM rolegate_groups OFFSET ${GROUP_LIMITS.linked - 1}`)).length > 0)
      throw new Error(
        `${GROUP_LIMITS.linked} groups are linked, which is the limit. Nest some in one, and link that.`,
      );
    await query('INSERT INTO rolegate_groups (subject, google_id, addresses) VALUES ($1, $2, $3)', [
      group,
      found?.id,
      addresses,
    ]);
    const [earlier] = await query<Linked['earlier']>(
      `SELECT (SELECT count(*) FROM rolegate_grants WHERE subject = $1)::integer AS "toGroup",
         (SELECT count(*) FROM rolegate_grants WHERE subject = ANY ($2))::integer AS "toAddress"`,
      [group, addresses],
    );
    return { group, changed: true, earlier: earlier as Linked['earlier'] };
  });
}

/** Its grants go with it, so that a later group of that name starts with none. */
export function unlink(
  database: Database,
  actor: Actor,
  address: string,
): Promise<Committed<{ group: string; changed: boolean; revoked: string[] }>> {
  return locked(database, actor, async (query) => {
    const linked = await findGroup(query, address);
    const group = linked ?? printSubject('group', subjectOf(address));
    const steps = await query<Step>(
      `SELECT 'revoke' AS action, subject, email, role, expires_at AS "expiresAt", NULL AS reason FROM rolegate_grants WHERE subject = $1 ORDER BY role`,
      [group],
    );
    await write(query, [{ actor, planned: steps.map((step) => ({ steps: [step] })) }], true);
    await query('DELETE FROM rolegate_groups WHERE subject = $1', [group]);
    return {
      group,
      changed: linked !== undefined || steps.length > 0,
      revoked: steps.map(({ role }) => role),
    };
  });
}

function locked<T>(
  database: Database,
  actor: Actor,
  work: (query: Query) => Promise<T>,
): Promise<Committed<T>> {
  return database.transaction(CHANGE_TIMEOUTS, async (query) => {
    const waitMs = await takeLock(query, actor);
    await setActor(query, actor.name);
    return { result: await work(query), waitMs };
  });
}
