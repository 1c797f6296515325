// Reads the audit trail from the change log, for `audit-list` and the `audit` command. A reader whose right comes from
// within a tenant sees nothing from before that tenant was last created or cleared.
import { BLOCK } from '../../access/block.ts';
import { mayRead } from '../../access/decide.ts';
import type { Principal } from '../../access/principal.ts';
import { prefixesOf } from '../../access/route-table.ts';
import { EVERYWHERE, parseScopeFilter } from '../../access/scope.ts';
import { subjectOf } from '../../identity/address.ts';
import type { Query } from '../../storage/driver.ts';
import { Conditions, type Page, type PageRequest, parseKey, scopeColumn, toPage } from './paging.ts';

export interface AuditFilter {
  readonly email?: string | undefined;
  readonly actor?: string | undefined;
  /** The list has only changes to grants at or below this scope. */
  readonly scope?: string | undefined;
  readonly since?: Date | undefined;
  /** The reader's right comes from this scope. They see nothing from before the scope was last created or cleared. */
  readonly readerScope?: string | undefined;
}

export interface AuditEntry {
  readonly id: number;
  readonly revision: number;
  readonly at: Date;
  readonly actor: string;
  readonly databaseUser: string;
  /** This names the project's own function that made the change. It is null for any other writer. */
  readonly via: string | null;
  readonly action:
    | 'grant'
    | 'update'
    | 'revoke'
    | 'expire'
    | 'block'
    | 'unblock'
    | 'create'
    | 'clear'
    | 'link'
    | 'unlink'
    | 'sync'
    | 'join'
    | 'leave'
    | 'pin'
    | 'unpin'
    | 'sign-out'
    | 'end-key'
    | 'create-link'
    | 'revoke-link'
    | 'add-rule'
    | 'remove-rule'
    | 'lease';
  readonly email: string | null;
  readonly role: string | null;
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  /**
   * The detail is `{scope}` for `create` and `clear`, `{group}` for `join` and `leave`, `{ptype, rule}` for a rule, and
   * `{leaseMs}` for the lease.
   */
  readonly detail: unknown;
}

/**
 * These columns select an `AuditEntry` from `rolegate_changes`. IDs are cast, since the driver would return a bigint as
 * text.
 */
export const ENTRY_COLUMNS = `id::float8, revision::float8, at, actor, database_user AS "databaseUser",
  CASE WHEN role = '${BLOCK}' AND action = 'grant' THEN 'block' WHEN role = '${BLOCK}' AND action = 'revoke' THEN 'unblock' ELSE action END AS action,
  email, CASE WHEN email IS NOT NULL THEN role END AS role, expires_at AS "expiresAt", reason,
  detail ->> 'via' AS via, nullif(detail - 'via', '{}') AS detail`;

const ACTOR = '(rolegate_subject(actor) COLLATE "C")';

/**
 * A fresh start is a scope's `create` or `clear` entry in the log. Such an entry has this made-up role, so that the
 * log's indexes by scope include the entry.
 */
export function freshStartOf(scope: string): string {
  return `*@${scope}`;
}

/** Returns the widest scope at which the caller may read the audit trail, of those that cover the scope asked for. */
export function auditReaderScope(principal: Principal, asked: string | undefined): string {
  const scope = parseScopeFilter(asked ?? EVERYWHERE);
  const wider = [EVERYWHERE, ...principal.policy.routes.scopesOver(scope)];
  return wider.find((candidate) => mayRead(principal, '/audit', candidate)) ?? scope;
}

/** Returns one page of entries, with the newest first. */
export async function listAudit(
  query: Query,
  filter: AuditFilter,
  page: PageRequest,
): Promise<Page<AuditEntry>> {
  const where = new Conditions();
  if (filter.email !== undefined) where.addLeading('subject', subjectOf(filter.email));
  const scope = parseScopeFilter(filter.scope ?? EVERYWHERE);
  if (scope !== EVERYWHERE) where.addLeading(scopeColumn(scope), scope);
  if (filter.actor !== undefined) {
    if (scope === EVERYWHERE) where.addLeading(ACTOR, subjectOf(filter.actor));
    else where.add(`${ACTOR} = ${where.bind(subjectOf(filter.actor))}`);
  }
  if (page.after !== undefined) where.add(`c.id < ${where.bind(parseKey(page.after, /^\d{1,15}$/)[0])}`);
  if (filter.since !== undefined) {
    // Time never falls as the ID rises, so a time is a lower bound on the ID, which every index has.
    const [first] = await query<{ id: string }>(
      'SELECT id FROM rolegate_changes WHERE at >= $1 ORDER BY at, id LIMIT 1',
      [filter.since],
    );
    where.add(first ? `c.id >= ${where.bind(first.id)}` : 'false');
  }
  const start = await latestFreshStart(query, filter.readerScope ?? EVERYWHERE);
  // Who cleared the scope, and why, is the previous tenant's business. So the entry is shown without its actor and
  // reason, and a filter by actor must not find the entry.
  const redactedId = start?.action === 'clear' ? start.id : undefined;
  if (start)
    where.add(`c.id ${redactedId && filter.actor !== undefined ? '>' : '>='} ${where.bind(start.id)}`);

  const [leading] = where.leadingColumns;
  const rows = await query<AuditEntry>(
    `SELECT ${ENTRY_COLUMNS} FROM rolegate_changes c WHERE ${where}
     ORDER BY ${leading ? `${leading} DESC, ` : ''}c.id DESC LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    ({ id }) => [String(id)],
    (entry) => (entry.id === redactedId ? { ...entry, actor: '', reason: null } : entry),
  );
}

/** Finds the latest `create` or `clear` of the scope, or of any scope above it. */
async function latestFreshStart(
  query: Query,
  scope: string,
): Promise<Pick<AuditEntry, 'id' | 'action'> | undefined> {
  if (scope === EVERYWHERE) return undefined;
  const [latest] = await query<Pick<AuditEntry, 'id' | 'action'>>(
    `SELECT id::float8, action FROM unnest($1::text[]) asked, LATERAL (
       SELECT id, action FROM rolegate_changes WHERE action IN ('create', 'clear') AND role COLLATE "C" = ANY (ARRAY[asked])
       ORDER BY role COLLATE "C" DESC, id DESC LIMIT 1) marker
     ORDER BY 1 DESC LIMIT 1`,
    [prefixesOf(scope).map(freshStartOf)],
  );
  return latest;
}
