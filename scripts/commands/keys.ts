// The commands `keys create`, `keys list` and `keys revoke`.
import { toNewKey, toRevokeAll } from '../../shared/admin/changes/request.ts';
import { parseReason } from '../../shared/admin/input/terms.ts';
import { type Grant, type GrantFilter, listGrants } from '../../shared/admin/lists/grants.ts';
import { quote } from '../../shared/errors.ts';
import { checkAccount } from '../../shared/identity/address.ts';
import { isGrantee, kindOf, printSubject } from '../../shared/identity/subject.ts';
import type { Query } from '../../shared/storage/driver.ts';
import { pagesOf } from '../database/pages.ts';
import { type ChangeOptions, inForce, termsOf } from './changes.ts';
import { withDatabase } from './context.ts';
import { type JsonOption, notice, printList, report } from './output.ts';

/** Standard output has the secret alone, so that a pipe can take it to a secret store. */
export async function create(role: string, options: ChangeOptions & { name: string }): Promise<void> {
  const terms = termsOf(options);
  const [result] = await inForce(toNewKey(role, options.name, terms));
  const { key, secret = '', expiresAt = terms.expiresAt } = result;
  const end = expiresAt ? ` until ${expiresAt.toISOString()}` : ', with no expiry';
  notice(`The key ${quote(options.name.trim())} is ${key}. It has the role ${result.role}${end}.`);
  notice('Store its secret now. Rolegate cannot show it again.');
  await report(options, { key, secret }, secret);
}

export function list(options: JsonOption & { scope?: string; madeBy?: string }): Promise<void> {
  const { scope, madeBy } = options;
  if (madeBy !== undefined && !/^cli(:|$)/.test(madeBy)) checkAccount(madeBy, undefined);
  return withDatabase(({ query }) =>
    printList(options, keyPages(query, { scope, keysMadeBy: madeBy }), [
      'key',
      'name',
      'role',
      'madeBy',
      'lastUsedAt',
      'expiresAt',
    ]),
  );
}

export async function revoke(key: string, options: ChangeOptions): Promise<void> {
  // The text is not repeated, since it may be the key's secret.
  if (kindOf(key) !== 'key' || !isGrantee(key))
    throw new Error(
      'Name a key by its whole ID, which starts with "key:". "rolegate keys list" shows the IDs.',
    );
  const [{ email, changed, revoked = [] }] = await inForce(
    toRevokeAll(key, undefined, parseReason(options.reason)),
  );
  await report(
    options,
    { key: email, changed, revoked },
    changed ? `${email} has ended. It had the role ${revoked.join(', ')}.` : `No key ${email} is in force.`,
  );
}

/** A key's grant that SQL has written has no secret, and so no name or maker. */
export type ListedKey = Omit<Grant, 'email' | 'name' | 'madeBy'> & Record<'key' | 'name' | 'madeBy', string>;

/** Lists the keys in force, a page at a time. */
export async function* keyPages(query: Query, filter: GrantFilter): AsyncGenerator<ListedKey[]> {
  const ofKeys = { ...filter, prefix: printSubject('key', '') };
  for await (const grants of pagesOf((page) => listGrants(query, ofKeys, page)))
    yield grants.map(({ email, name = '', madeBy = '', lastUsedAt = null, ...grant }) => ({
      key: email,
      name,
      madeBy,
      lastUsedAt,
      ...grant,
    }));
}
