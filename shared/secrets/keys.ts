// Makes API keys. A key is a subject of its own with one grant, so a key is made by an ordinary grant to a new subject
// (`toNewKey`), and ends by an ordinary revoke. This file only adds the secret, in the same transaction.
import { EVERYWHERE, splitRole } from '../access/scope.ts';
import { afterEachChange } from '../admin/changes/extension.ts';
import { HttpError } from '../errors.ts';
import { hashOf, newSecret } from './secret.ts';

/** A tenant may have this many keys in force, and so may the project in global roles. It bounds the tenant's lists. */
export const MAX_KEYS = 1000;

/** Adds `key` and `secret` to the result of each grant that makes a key. Nothing else ever shows the secret. */
export const issueKeys = afterEachChange(async (change, { query, policy, actor }) => {
  if (change.action !== 'grant' || !change.newKey) return undefined;
  const { scope } = splitRole(change.role);
  const tenant = scope === undefined ? EVERYWHERE : policy.routes.tenantOf(scope);
  const secret = newSecret('key');
  const [{ isAdded }] = (await query(
    `SELECT rolegate_add_key($1::text, $2::text, $3::text, $4::text, $5::text, ${MAX_KEYS}) AS "isAdded"`,
    [hashOf(secret), change.subject, change.newKey.name, actor.name, tenant],
  )) as [{ isAdded: boolean }];
  if (isAdded) return { key: change.subject, secret };
  const owner = scope === undefined ? 'The project has' : `${tenant} has`;
  throw new HttpError(
    409,
    'too_many_keys',
    `${owner} ${MAX_KEYS} keys already. Revoke one that is no longer used.`,
  );
});
