// Makes the `sign-out` changes of a batch, which have been judged while they were planned. A block needs nothing from
// this file, because a trigger ends the sessions of whoever is blocked.
import { otherSpellingsOf } from '../../identity/domain-spellings.ts';
import type { Query } from '../../storage/driver.ts';
import type { PlannedCall } from './guarded-write.ts';
import type { Planned } from './plan.ts';

/** Ends the sessions, and returns the calls with the number of ended sessions in each sign-out's result. */
export async function withSignOuts(query: Query, calls: readonly PlannedCall[]): Promise<PlannedCall[]> {
  const made: PlannedCall[] = [];
  for (const call of calls) {
    const planned = [...call.planned];
    for (const [index, change] of call.changes.entries()) {
      if (change.action !== 'sign-out') continue;
      const [{ ended }] = (await query(
        `SELECT sum(rolegate_end_sessions(address))::integer AS ended
         FROM set_config('rolegate.actor', $1, true) actor, set_config('rolegate.reason', $2, true) reason, unnest($3::text[]) address`,
        [call.actor.name, change.reason ?? '', [change.subject, ...otherSpellingsOf(change.subject)]],
      )) as [{ ended: number }];
      const outcome = planned[index] as Planned;
      planned[index] = { ...outcome, result: { ...outcome.result, changed: ended > 0, ended } };
    }
    made.push({ ...call, planned });
  }
  return made;
}
