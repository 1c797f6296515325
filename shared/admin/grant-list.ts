import { lowerAscii, subjectOf } from '../identity/address.ts';
import type { Query } from '../storage/driver.ts';
import { escapeLike } from './like.ts';
import { Conditions, type Page, type PageRequest, parseKey, toPage } from './paging.ts';

export interface GrantFilter {
  readonly email?: string | undefined;
  readonly role?: string | undefined;
  readonly prefix?: string | undefined;
}

/** The last four are null for a row that SQL or another program wrote. */
export interface Grant {
  readonly email: string;
  readonly role: string;
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  readonly grantedBy: string | null;
  readonly grantedAt: Date | null;
}

/** The grants in force, by subject and then role. Several spellings of one grant are one item. */
export async function listGrants(query: Query, filter: GrantFilter, page: PageRequest): Promise<Page<Grant>> {
  const where = new Conditions();
  const byRole = filter.role !== undefined && filter.email === undefined;
  const order = byRole ? 'role, subject' : 'subject, role';
  if (filter.email !== undefined) where.add(`subject = ${where.bind(subjectOf(filter.email))}`);
  if (filter.role !== undefined) where.pin('role', filter.role);
  if (page.after !== undefined) {
    const [subject, role] = parseKey(page.after, /^[^\0]+\0[^\0]*$/).map((part) => where.bind(part));
    // The first condition is the one that both indexes can start from.
    where.add(`subject >= ${subject} AND (subject > ${subject} OR role > ${role})`);
  }

  const ranges = filter.prefix === undefined ? ['true'] : prefixRanges(filter.prefix, where);
  const selects = ranges.map(
    (range) => `(SELECT DISTINCT ON (${order}) * FROM rolegate_grants WHERE ${where} AND ${range}
                 ORDER BY ${order} LIMIT ${page.limit + 1})`,
  );
  const rows = await query<Grant & { subject: string }>(
    `SELECT DISTINCT ON (subject, role) subject, email, role, expires_at AS "expiresAt", reason,
       granted_by AS "grantedBy", granted_at AS "grantedAt"
     FROM (${selects.join(' UNION ALL ')}) found WHERE rolegate_require_whole()
     ORDER BY subject, role LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    ({ subject, role }) => [subject, role],
    ({ subject: _, ...grant }) => grant,
  );
}

/** The prefix as typed, and also as Gmail would read it where that differs. */
function prefixRanges(typed: string, where: Conditions): string[] {
  const startsWith = (start: string): string => `subject LIKE ${where.bind(`${escapeLike(start)}%`)}`;
  const prefix = lowerAscii(typed);
  const [localPart = '', ...domain] = prefix.split('@');
  const mayBeGmail = ['gmail.com', 'googlemail.com'].some((name) => name.startsWith(domain.join('@')));
  const atGmail = localPart.replaceAll('.', '') + (domain.length > 0 ? '@gmail.com' : '');
  return mayBeGmail && atGmail !== '' && atGmail !== prefix
    ? [startsWith(prefix), `${startsWith(atGmail)} AND subject LIKE '%@gmail.com'`]
    : [startsWith(prefix)];
}
