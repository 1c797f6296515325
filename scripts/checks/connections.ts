// How many connections a set may open, against how many the database allows.
import { type DescribedFunction, isProtected, managesOf } from '../bundler/describe.ts';
import { databaseRoleOf } from '../database/users.ts';
import type { Target } from '../deploy/target.ts';
import { type Check, caution, fine, problem } from './check.ts';
import type { Server } from './owner.ts';
import { connectionLimitOf, type SqlInstance } from './sql-instance.ts';

/** Postgres's default. */
const RESERVED = 3;
/** For Cloud SQL's own use, the command, and the four new revisions that a deploy starts at a time. */
const SPARE = 4;
const USUAL_INSTANCES = 2;

export interface Sizing {
  readonly maxInstances: number;
  readonly total: number;
  readonly sentence: string;
  readonly checks: Check[];
}

/**
 * Without `--max-instances`, two instances of each function where the database has room to spare, and else one. Too many are
 * a problem only where that is certain: the server itself has told its limit, and no pooler can stand in between.
 */
export function sizeSet(
  set: readonly DescribedFunction[],
  { sql, poolSize, maxInstances: given, connectionCheck }: Target,
  known: { readonly server?: Server | undefined; readonly instance?: SqlInstance | undefined },
): Sizing {
  const endpoints = set.filter(isProtected);
  const pooled = endpoints.filter(
    (one) =>
      databaseRoleOf(one) === 'admin' ||
      databaseRoleOf(one) === 'session' ||
      one.name === 'users-list' ||
      managesOf(one),
  ).length;
  const relays = set.filter(({ kind }) => kind === 'worker').length;
  const syncs = set.filter(({ kind }) => kind === 'job').length;
  const totalWith = (instances: number): number =>
    (endpoints.length + pooled * poolSize) * instances + relays + syncs;
  const limit = known.server?.maxConnections ?? (sql ? connectionLimitOf(known.instance) : Infinity);
  const room = limit - (known.server?.reserved ?? RESERVED);
  const maxInstances = given ?? (totalWith(USUAL_INSTANCES) <= room - SPARE ? USUAL_INSTANCES : 1);
  const total = totalWith(maxInstances);
  const sentence = `At most ${total} database connections: (${endpoints.length} functions + ${pooled} pools of ${poolSize}) × ${maxInstances} instances + ${relays} for the relay${syncs > 0 ? ` + ${syncs} for group-sync` : ''}.`;
  const judge = total > room && known.server && sql && connectionCheck ? problem : caution;
  const tooMany = judge(
    'connections',
    `The set may open ${total}, and ${known.server ? `max_connections is ${limit}` : `the instance may allow only ${limit}`}, of which ${room} are for ordinary users. About ${SPARE} should stay spare.`,
    sql
      ? `${maxInstances > 1 ? 'Lower --max-instances, raise' : 'Raise'} max_connections or the tier, or put a pooler in front with --database-host.${judge === problem ? ' --no-connection-check takes the risk of 503s.' : ''}`
      : 'That is fine if --database-host is a pooler.',
  );
  const check = total > room - SPARE ? tooMany : fine('connections', sentence);
  return { maxInstances, total, sentence, checks: [check] };
}
