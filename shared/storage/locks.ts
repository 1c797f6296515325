// Finds out who holds a lock that Rolegate is waiting for, so that a notice or a timeout error can name them.
import { quote, Unavailable } from '../errors.ts';
import { type Query, sqlStateOf } from './driver.ts';

/** After this long a wait for a lock is reported, so that a command does not seem to hang for no reason. */
const SILENT_WAIT = '2s';
/** The SQLSTATE codes for a lock timeout and a statement timeout. */
const TIMEOUT_CODES = new Set(['55P03', '57014']);

export function isTimeout(error: unknown): error is Unavailable {
  return TIMEOUT_CODES.has(sqlStateOf(error) ?? '');
}

/** Runs a statement that takes locks, in an open transaction. If the wait is long, `onWait` is told who holds them. */
export async function takeLocks<Row>(
  query: Query,
  statement: string,
  onWait?: (text: string) => void,
): Promise<Row[]> {
  try {
    return await query<Row>(
      `SAVEPOINT waiting; SET LOCAL lock_timeout = '${SILENT_WAIT}'; ${statement}; SET LOCAL lock_timeout = 0; RELEASE waiting`,
    );
  } catch (error) {
    if (!isTimeout(error)) throw error;
  }
  await query('ROLLBACK TO waiting; RELEASE waiting');
  const holders = await describeHolders(query);
  onWait?.(`Waiting for a lock. ${holders}`);
  return query<Row>(statement).catch((error) => {
    throw isTimeout(error) ? withHolders(error, holders) : error;
  });
}

export function withHolders({ code, diagnosis, cause }: Unavailable, holders: string): Unavailable {
  return new Unavailable(code, `${diagnosis}. ${holders}`, cause);
}

/**
 * Describes the Postgres sessions that hold locks on Rolegate's tables and are not waiting themselves. It never shows
 * their statements, which may contain a password.
 */
export async function describeHolders(query: Query): Promise<string> {
  const sessions = await query<{
    pid: number;
    user: string | null;
    program: string | null;
    since: Date | null;
  }>(
    `SELECT pid, usename AS user, application_name AS program, xact_start AS since FROM pg_stat_activity a
     WHERE datname = current_database() AND pid <> pg_backend_pid() AND pg_blocking_pids(pid) = '{}'
       AND EXISTS (
         SELECT FROM pg_locks l WHERE l.pid = a.pid AND mode NOT IN ('AccessShareLock', 'ShareUpdateExclusiveLock')
           AND relation IN (to_regclass('casbin'), to_regclass('rolegate_terms'),
             to_regclass('rolegate_state'), to_regclass('rolegate_lease'), to_regclass('rolegate_changes')))
     ORDER BY xact_start LIMIT 3`,
  );
  const sentences = sessions.map(({ pid, user, program, since }) => {
    const facts = [
      `user ${quote(user ?? '')}`,
      program && `program ${quote(program)}`,
      since && `since ${since.toISOString()}`,
    ];
    return `Session ${pid} (${facts.filter(Boolean).join(', ')}) holds the lock: end its transaction, or run SELECT pg_terminate_backend(${pid}).`;
  });
  return sentences.join(' ') || 'No session holds it any more.';
}
