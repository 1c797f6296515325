import { messageOf } from '../../shared/errors.ts';
import { openConnection } from '../../shared/storage/connection.ts';
import { sqlStateOf } from '../../shared/storage/driver.ts';
import { KEPT_IN, userOf } from '../database/users.ts';
import type { Target } from '../deploy/target.ts';
import { type Check, fine, problem } from './check.ts';

const TIMEOUT_MS = 10_000;
const NO_SUCH_DATABASE = '3D000';
const URL_PARTS = /^([^/]*\/\/[^/]*\/)([^?]*)/;

export interface Server {
  readonly maxConnections: number;
  /** Of those, how many only a superuser may have. */
  readonly reserved: number;
}

/** Whether `--migrate` can work. `url` is never the local stack's: the run gives it the deployed set's passwords. */
export async function checkOwner(
  url: string | undefined,
  { database, sql, project }: Target,
): Promise<{ checks: Check[]; server?: Server }> {
  const fail = (message: string, remedy: string): { checks: Check[] } => ({
    checks: [problem('database', message, remedy)],
  });
  const way = sql
    ? `Start "cloud-sql-proxy ${sql.connection}", and set DATABASE_URL=postgres://postgres@127.0.0.1:5432/${database} and PGPASSWORD.`
    : 'Set DATABASE_URL to a direct connection as its owner.';
  if (url === undefined || URL_PARTS.exec(url)?.[2] !== database)
    return fail(`--migrate needs DATABASE_URL to reach the database "${database}" as its owner.`, way);
  try {
    const { version, mayMakeUsers, isStandby, comment, ...server } = await ask(url).catch((error) => {
      // Deploy has yet to create it.
      if (sql && sqlStateOf(error) === NO_SUCH_DATABASE) return ask(url.replace(URL_PARTS, '$1postgres'));
      throw error;
    });
    const checks = [
      ...(version < 14
        ? [problem('database', `It runs Postgres ${version}.`, 'Use Postgres 14 or later.')]
        : []),
      ...(comment?.startsWith(KEPT_IN) && comment !== KEPT_IN + project
        ? [
            problem(
              'database',
              `It serves the set in the project ${comment.slice(KEPT_IN.length)}, which new passwords would lock out.`,
              `Give each set its own server. To take this one over, run: COMMENT ON ROLE ${userOf('reader')} IS NULL`,
            ),
          ]
        : []),
      ...(isStandby ? [problem('database', 'It is a replica.', 'Connect to the primary.')] : []),
      ...(mayMakeUsers
        ? []
        : [
            problem(
              'database',
              'The user in DATABASE_URL may not create users.',
              'Use one that has CREATEROLE.',
            ),
          ]),
    ];
    return { checks: checks.length > 0 ? checks : [fine('database', 'DATABASE_URL reaches it.')], server };
  } catch (error) {
    return fail(
      messageOf(error),
      sqlStateOf(error) === NO_SUCH_DATABASE ? `Create the database "${database}" first.` : way,
    );
  }
}

export const SERVER_COLUMNS = `pg_catalog.current_setting('max_connections')::integer AS "maxConnections",
  pg_catalog.current_setting('superuser_reserved_connections')::integer
    + coalesce(pg_catalog.current_setting('reserved_connections', true)::integer, 0) AS reserved`;

type Facts = Server & { version: number; mayMakeUsers: boolean; isStandby: boolean; comment: string | null };

async function ask(url: string): Promise<Facts> {
  const { query, close } = await openConnection(url, TIMEOUT_MS);
  try {
    const [facts] = await query<Facts>(
      `SELECT ${SERVER_COLUMNS}, pg_catalog.current_setting('server_version_num')::integer / 10000 AS version,
         pg_catalog.pg_is_in_recovery() AS "isStandby", rolsuper OR rolcreaterole AS "mayMakeUsers",
         pg_catalog.shobj_description(pg_catalog.to_regrole('${userOf('reader')}'), 'pg_authid') AS comment
       FROM pg_catalog.pg_roles WHERE rolname = current_user`,
    );
    return facts as Facts;
  } finally {
    close();
  }
}
