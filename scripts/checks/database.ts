// The state of Rolegate's tables. Every statement here only reads.

import type { PolicyFile } from '../../shared/access/rules.ts';
import { hasPermanentAdmin } from '../../shared/admin/changes/last-holder.ts';
import { messageOf } from '../../shared/errors.ts';
import { NOBODY } from '../../shared/identity/subject.ts';
import type { Database } from '../../shared/storage/database.ts';
import { sqlStateOf } from '../../shared/storage/driver.ts';
import { readPrincipal } from '../../shared/storage/principals.ts';
import { type DatabaseRole, INSUFFICIENT_PRIVILEGE, userOf } from '../database/users.ts';
import { type Check, caution, fine, problem, skipped } from './check.ts';
import { checkGroups } from './groups.ts';
import { checkLimits } from './limits.ts';
import { SERVER_COLUMNS, type Server } from './owner.ts';
import { checkOptionalUsers, checkRights } from './rights.ts';
import { checkDefinitions, checkState, checkVersion } from './schema.ts';

/** The longest lease: a push that comes later than that has no use. */
const RELAY_LAG_SECONDS = 30;
const LISTED_RULES = 10;
const RELAY_REMEDY = 'Read the log of policy-relay. For a set that has none, pass --no-relay.';

/** One that deploy has set up has a database user of its own. Any other may connect as anyone. */
export type Relay = 'none' | 'deployed' | 'other';

export async function checkDatabase(
  database: Database,
  file: PolicyFile,
  relay: Relay,
  {
    roles = [],
    directoryAccount,
  }: { roles?: readonly DatabaseRole[]; directoryAccount?: string | undefined } = {},
): Promise<{ checks: Check[]; server?: Server | undefined }> {
  const { query } = database;
  let server: Server | undefined;
  try {
    [server] = await query<Server>(`SELECT ${SERVER_COLUMNS}`);
  } catch (error) {
    return { checks: [problem('database', messageOf(error))] };
  }
  const looks: Record<string, () => Promise<Check[]>> = {
    schema: () => checkVersion(query),
    triggers: () => checkDefinitions(query),
    state: () => checkState(query),
    rights: () => checkRights(query),
    users: () => checkOptionalUsers(query, roles),
    async rules() {
      const { ignored, warnings } = (await readPrincipal(query, file, NOBODY)).policy;
      const remedy = 'Mend or delete the row.';
      const found = [
        ...ignored.map(({ id, why }) =>
          problem('rules', `Row ${id} of the casbin table is ignored: ${why}.`, remedy),
        ),
        ...warnings.map(({ id, why }) =>
          caution('rules', `Row ${id} of the casbin table may not do what it seems to: ${why}.`, remedy),
        ),
      ];
      return found.length > 0 ? found.slice(0, LISTED_RULES) : [fine('rules', 'No stored rule is ignored.')];
    },
    limits: () => checkLimits(database, file.limits ?? []),
    groups: () => checkGroups(query, directoryAccount),
    async relay() {
      if (relay === 'none') return [skipped('relay', 'The set has none.')];
      const sessions = 'SELECT FROM pg_stat_activity WHERE usename = $1 AND datname = current_database()';
      if (relay === 'deployed' && (await query(sessions, [userOf('relay')])).length === 0)
        return [problem('relay', 'It is not connected. Revokes hold all the same.', RELAY_REMEDY)];
      const [oldest] = await query<{ seconds: number }>(
        `SELECT extract(epoch FROM clock_timestamp() - at)::integer AS seconds FROM rolegate_changes
         WHERE id > (SELECT last_change FROM rolegate_cursor) ORDER BY id LIMIT 1`,
      );
      if (!oldest || oldest.seconds <= RELAY_LAG_SECONDS)
        return [fine('relay', `No change has waited over ${RELAY_LAG_SECONDS} s.`)];
      return [
        problem(
          'relay',
          `It has fallen behind: a change has waited ${oldest.seconds} s. Revokes hold all the same.`,
          RELAY_REMEDY,
        ),
      ];
    },
    async admin() {
      const { policy } = await readPrincipal(query, file, NOBODY);
      return [
        (await hasPermanentAdmin(query, policy))
          ? fine('admin', 'Someone has a lasting right to grant roles.')
          : problem(
              'admin',
              'There is no lasting admin, so nobody may be left to grant roles.',
              'Run: rolegate grant EMAIL admin',
            ),
      ];
    },
  };
  const checks: Check[] = [];
  for (const [subject, look] of Object.entries(looks)) {
    const failure = (error: unknown): Check[] => [
      sqlStateOf(error) === INSUFFICIENT_PRIVILEGE
        ? skipped(subject, "This database user may not read that. Connect as the tables' owner.")
        : problem(subject, messageOf(error)),
    ];
    checks.push(...(await look().catch(failure)));
  }
  return { checks, server };
}
