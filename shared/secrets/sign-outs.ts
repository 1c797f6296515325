// Makes the change `sign-out`, by which an admin ends someone's sessions. A block needs nothing from this file, because
// a trigger ends the sessions of whoever is blocked.
import { afterEachChange } from '../admin/changes/extension.ts';
import { otherSpellingsOf } from '../identity/domain-spellings.ts';

export const endSessions = afterEachChange(async (change, { query, actor }) => {
  if (change.action !== 'sign-out') return undefined;
  await query("SELECT set_config('rolegate.actor', $1, true), set_config('rolegate.reason', $2, true)", [
    actor.name,
    change.reason ?? '',
  ]);
  const [{ ended }] = (await query(
    'SELECT sum(rolegate_end_sessions(address))::integer AS ended FROM unnest($1::text[]) address',
    [[change.subject, ...otherSpellingsOf(change.subject)]],
  )) as [{ ended: number }];
  return { changed: ended > 0, ended };
});
