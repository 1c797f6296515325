import { EVERYWHERE, parseScopeFilter } from '../../access/scope.ts';
import { domainOf, lowerAscii, subjectOf } from '../../identity/address.ts';
import { printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { escapeLike } from '../../storage/like.ts';
import { Conditions, type Page, type PageRequest, parseKey, toPage } from './paging.ts';
import { containsText } from './searching.ts';
import { DOMAIN, type SelectionFilter, selectionsOf } from './selections.ts';

const COLUMNS =
  'subject, email, role, expires_at AS "expiresAt", reason, granted_by AS "grantedBy", granted_at AS "grantedAt"';

export interface GrantFilter extends SelectionFilter {
  readonly prefix?: string | undefined;
  /** Any part of the address. */
  readonly contains?: string | undefined;
  /** Only grants that end by then, the soonest first. */
  readonly expiresBefore?: Date | undefined;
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
  if (filter.email !== undefined) where.add(`subject = ${where.bind(subjectOf(filter.email))}`);
  if (filter.domain !== undefined)
    where.addLeading(DOMAIN, domainOf(subjectOf(printSubject('domain', domainOf(filter.domain)))));
  const ranges = filter.prefix === undefined ? ['true'] : prefixRanges(filter.prefix, where);
  if (filter.contains !== undefined) where.add(containsText(['subject', 'email'], filter.contains, where));
  const selections = await selectionsOf(query, filter, where);
  if (filter.expiresBefore !== undefined) {
    const alternatives = selections.map(({ condition, askedValues }) =>
      askedValues ? condition.replace('ARRAY[asked]', () => askedValues) : condition,
    );
    where.add(`(${ranges.join(' OR ')}) AND (${alternatives.join(' OR ')})`);
    return listExpiring(query, where, filter, page);
  }
  if (page.after !== undefined) {
    const [subject, role] = parseKey(page.after, /^[^\0]+\0[^\0]*$/).map((part) => where.bind(part));
    // The first condition is the one that both indexes can start from.
    where.add(`subject >= ${subject} AND (subject > ${subject} OR role > ${role})`);
  }

  const selects = selections.flatMap(({ condition, order, askedValues }) =>
    ranges.map((range) => {
      const select = `(SELECT DISTINCT ON (${order}) * FROM rolegate_grants WHERE ${where} AND ${condition} AND ${range}
        ORDER BY ${order} LIMIT ${page.limit + 1})`;
      return askedValues ? `SELECT held.* FROM unnest(${askedValues}) asked, LATERAL ${select} held` : select;
    }),
  );
  const rows = await query<Grant & { subject: string }>(
    `SELECT DISTINCT ON (subject, role) ${COLUMNS}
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

/** Along an index of the terms. Within a scope it sorts that scope's grants, so that no tenant pays for another's. */
async function listExpiring(
  query: Query,
  where: Conditions,
  { expiresBefore, domain, scope }: GrantFilter,
  page: PageRequest,
): Promise<Page<Grant>> {
  where.add(`expires_at > now() AND expires_at <= ${where.bind(expiresBefore)}`);
  if (page.after !== undefined) {
    const [micros, subject, role] = parseKey(page.after, /^\d{1,18}\0[^\0]+\0[^\0]*$/).map((part) =>
      where.bind(part),
    );
    where.add(
      `(expires_at, subject, role) > (to_timestamp(${micros}::bigint / 1000000) + ${micros}::bigint % 1000000 * interval '1 microsecond', ${subject}, ${role})`,
    );
  }
  const isScoped = scope !== undefined && parseScopeFilter(scope) !== EVERYWHERE;
  const source = isScoped
    ? 'rolegate_grants'
    : `rolegate_terms t, LATERAL (SELECT lower(spelling COLLATE "C") AS email FROM rolegate_grant_rows g
         WHERE g.subject = t.subject AND g.role = t.role LIMIT 1) held`;
  const order = `${domain !== undefined && !isScoped ? `${DOMAIN}, ` : ''}expires_at, subject, role`;
  const rows = await query<Grant & { subject: string; micros: string }>(
    `SELECT DISTINCT ON (${order}) ${COLUMNS}, (extract(epoch FROM expires_at) * 1000000)::bigint AS micros
     FROM ${source} WHERE ${where} AND rolegate_require_whole() ORDER BY ${order} LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    ({ micros, subject, role }) => [micros, subject, role],
    ({ subject: _, micros: __, ...grant }) => grant,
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
