import { BLOCK } from '../../shared/access/block.ts';
import { prefixesOf } from '../../shared/access/route-table.ts';
import { EVERYWHERE, parseScopeFilter } from '../../shared/access/scope.ts';
import { parseTime } from '../../shared/admin/input/terms.ts';
import { type AuditFilter, listAudit } from '../../shared/admin/lists/audit.ts';
import { type Grant, type GrantFilter, listGrants } from '../../shared/admin/lists/grants.ts';
import { searchQuery } from '../../shared/admin/lists/searching.ts';
import { quote } from '../../shared/errors.ts';
import { pagesOf } from '../database/pages.ts';
import { withDatabase } from './context.ts';
import { parseDuration } from './duration.ts';
import { type JsonOption, printList } from './output.ts';

const SEARCH_MS = 60_000;

interface ListOptions extends JsonOption {
  readonly limit?: string;
}

export function list(
  options: Omit<GrantFilter, 'expiresBefore' | 'above' | 'below'> &
    ListOptions & { blocked?: boolean; expiring?: string; above?: boolean; below?: boolean },
): Promise<void> {
  const within = options.expiring === undefined ? undefined : (parseDuration(options.expiring) ?? Number.NaN);
  const expiresBefore = within === undefined ? undefined : new Date(Date.now() + within);
  if (expiresBefore && !(expiresBefore.getUTCFullYear() <= 9999))
    throw new Error(`--expiring is ${quote(String(options.expiring))}. Write it like 8h or 7d.`);
  const scope = parseScopeFilter(options.scope ?? EVERYWHERE);
  const above = options.above && scope !== EVERYWHERE ? [EVERYWHERE, ...prefixesOf(scope).slice(1, -1)] : [];
  const filter = { ...options, above, expiresBefore, ...(options.blocked && { role: BLOCK }) };
  return withDatabase((database) => {
    const query = options.contains ? searchQuery(database, SEARCH_MS) : database.query;
    const pages = pagesOf(async (page) => {
      const { items, next } = await listGrants(query, filter, page);
      return { items: options.json ? items : items.map(withKeyName), next };
    }, limitOf(options));
    return printList(options, pages, ['email', 'role', 'expiresAt', 'reason']);
  });
}

/** A key's ID tells a reader nothing, so the table shows its name before the reason. */
function withKeyName(grant: Grant): Grant {
  if (grant.name === undefined) return grant;
  return { ...grant, reason: `Key ${quote(grant.name)}${grant.reason ? `: ${grant.reason}` : ''}` };
}

export function audit(options: Omit<AuditFilter, 'since'> & ListOptions & { since?: string }): Promise<void> {
  const filter = { ...options, since: options.since === undefined ? undefined : sinceOf(options.since) };
  return withDatabase(({ query }) => {
    const pages = pagesOf((page) => listAudit(query, filter, page), limitOf(options));
    return printList(options, pages, [
      'revision',
      'at',
      'actor',
      'action',
      'email',
      'role',
      'expiresAt',
      'reason',
      'detail',
      'via',
    ]);
  });
}

function sinceOf(text: string): Date {
  const ago = parseDuration(text);
  return ago === undefined
    ? parseTime(text, '--since, if not a duration like 8h,')
    : new Date(Math.max(Date.now() - ago, 0));
}

function limitOf({ limit = 'all' }: ListOptions): number {
  if (limit === 'all') return Number.POSITIVE_INFINITY;
  if (!/^[1-9]\d*$/.test(limit))
    throw new Error(`--limit is ${quote(limit)}. Give a number from 1 up, or "all".`);
  return Number(limit);
}
