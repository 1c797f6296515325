// Makes the change `sign-out`, by which an admin ends someone's sessions. A block needs nothing from this file, because
// a trigger ends the sessions of whoever is blocked.
import type { Extension } from '../admin/changes/extension.ts';
import { otherSpellingsOf } from '../identity/domain-spellings.ts';

/** Sessions end before the call's other changes, since an unpin among those would hide the account's other addresses. */
export const endSessions: Extension = async ({ query, actor, changes }, makeChanges) => {
  const counts = new Map<number, number>();
  for (const [index, change] of changes.entries()) {
    if (change.action !== 'sign-out') continue;
    await query("SELECT set_config('rolegate.actor', $1, true), set_config('rolegate.reason', $2, true)", [
      actor.name,
      change.reason ?? '',
    ]);
    const [{ ended }] = (await query(
      'SELECT sum(rolegate_end_sessions(address))::integer AS ended FROM unnest($1::text[]) address',
      [[change.subject, ...otherSpellingsOf(change.subject)]],
    )) as [{ ended: number }];
    counts.set(index, ended);
  }
  await query("SELECT set_config('rolegate.reason', '', true)");
  // This judges the sign-outs too. If it refuses one, the transaction is rolled back.
  return (await makeChanges()).map((result, index) => {
    const ended = counts.get(index);
    return ended === undefined ? result : { ...result, changed: ended > 0, ended };
  });
};
