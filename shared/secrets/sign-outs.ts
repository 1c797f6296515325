// Ends sessions for the changes `sign-out` and `unpin`. A block needs nothing from this file, because
// a trigger ends the sessions of whoever is blocked.
import type { Extension } from '../admin/changes/extension.ts';
import { otherSpellingsOf } from '../identity/domain-spellings.ts';

/** Sessions end before the call's other changes, since an unpin among those would hide the account's other addresses. */
export const endSessions: Extension = async ({ query, actor, changes }, makeChanges) => {
  const counts = new Map<number, number>();
  for (const [index, change] of changes.entries()) {
    if (change.action !== 'sign-out' && change.action !== 'unpin') continue;
    const end = change.action === 'unpin' ? 'rolegate_end_secrets_at' : 'rolegate_end_sessions';
    await query("SELECT set_config('rolegate.actor', $1, true), set_config('rolegate.reason', $2, true)", [
      actor.name,
      change.reason ?? '',
    ]);
    const [{ ended }] = (await query(
      `SELECT sum(${end}(address))::integer AS ended FROM unnest($1::text[]) address`,
      [[change.subject, ...otherSpellingsOf(change.subject)]],
    )) as [{ ended: number }];
    if (change.action === 'sign-out') counts.set(index, ended);
  }
  await query("SELECT set_config('rolegate.reason', '', true)");
  // This judges the sign-outs too. If it refuses one, the transaction is rolled back.
  return (await makeChanges()).map((result, index) => {
    const ended = counts.get(index);
    return ended === undefined ? result : { ...result, changed: ended > 0, ended };
  });
};
