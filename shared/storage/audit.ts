import { subjectOf } from '../identity/address.ts';
import type { Query } from './database.ts';
import { Conditions, type Page, type PageRequest, parseKey, toPage } from './paging.ts';
import { parseTime } from './terms.ts';

export interface AuditFilter {
  readonly email?: string | undefined;
  readonly actor?: string | undefined;
  readonly since?: string | undefined;
}

export interface AuditEntry {
  readonly id: number;
  readonly revision: number;
  readonly at: Date;
  readonly actor: string;
  readonly databaseUser: string;
  readonly action: 'grant' | 'update' | 'revoke' | 'expire' | 'add-rule' | 'remove-rule' | 'lease';
  readonly email: string | null;
  readonly role: string | null;
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  /** `{ptype, rule}` for a rule, `{leaseMs}` for the lease. */
  readonly detail: unknown;
}

/** Selects an `AuditEntry` from `rolegate_changes`. The driver would return a bigint as text. */
export const ENTRY_COLUMNS = `id::float8, revision::float8, at, actor, database_user AS "databaseUser", action,
  email, role, expires_at AS "expiresAt", reason, detail`;

const ACTOR = '(rolegate_subject(actor) COLLATE "C")';
const NO_ID = Number.MAX_SAFE_INTEGER;

/** Newest first. */
export async function listAudit(
  query: Query,
  filter: AuditFilter,
  page: PageRequest,
): Promise<Page<AuditEntry>> {
  const where = new Conditions();
  const keys = [
    { column: 'subject', value: filter.email },
    { column: ACTOR, value: filter.actor },
  ];
  const [leading, other] = keys.flatMap(({ column, value }) =>
    value === undefined ? [] : [{ column, value: where.bind(subjectOf(value)) }],
  );
  // Time never falls as the ID rises, so a time is a lower bound on the ID.
  const since = filter.since === undefined ? undefined : where.bind(parseTime(filter.since, '"since"'));
  const lowest = since
    ? `coalesce((SELECT id FROM rolegate_changes WHERE at >= ${since} ORDER BY at, id LIMIT 1), ${NO_ID})`
    : 0;
  const highest = page.after === undefined ? NO_ID : Number(parseKey(page.after, /^\d{1,15}$/)[0]) - 1;

  // As bounds on the pair, which only the filter's own index can serve: the planner has no other choice.
  where.add(
    leading
      ? `(${leading.column}, c.id) BETWEEN (${leading.value}, ${lowest}) AND (${leading.value}, ${highest})`
      : `c.id BETWEEN ${lowest} AND ${highest}`,
  );
  if (other) where.add(`${other.column} IS NOT DISTINCT FROM ${other.value}`);

  const rows = await query<AuditEntry>(
    `SELECT ${ENTRY_COLUMNS} FROM rolegate_changes c WHERE ${where}
     ORDER BY ${leading ? `${leading.column} DESC, ` : ''}c.id DESC LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    ({ id }) => [String(id)],
    (entry) => entry,
  );
}
