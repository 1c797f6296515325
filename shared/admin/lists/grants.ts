// Lists the grants in force, a page at a time, for `users-list`, `access.list` and the command. Each query follows an
// index in the page's order where it can, so that a page stays cheap however many grants there are. The caller has
// already checked the reader's right.
import { EVERYWHERE, parseScopeFilter } from '../../access/scope.ts';
import { domainOf, lowerAscii, subjectOf } from '../../identity/address.ts';
import { printSubject } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { escapeLike } from '../../storage/like.ts';
import { type KeyFacts, keysMadeBy, withKeyFacts } from './keys.ts';
import { Conditions, type Page, type PageRequest, parseKey, toPage } from './paging.ts';
import { containsText } from './searching.ts';
import { DOMAIN, type SelectionFilter, selectionsOf } from './selections.ts';

const COLUMNS =
  'subject, email, role, expires_at AS "expiresAt", reason, granted_by AS "grantedBy", granted_at AS "grantedAt"';

export interface GrantFilter extends SelectionFilter {
  /** The address must start with this text. */
  readonly prefix?: string | undefined;
  /** The address must contain this text. */
  readonly contains?: string | undefined;
  /** The list has only the grants of the API keys that this person has made. */
  readonly keysMadeBy?: string | undefined;
  /** The list has only grants that expire by this time, with the soonest first. */
  readonly expiresBefore?: Date | undefined;
}

/** The last four fields are null for a row that plain SQL or another program wrote. A key's row has more. */
export interface Grant extends Partial<KeyFacts> {
  readonly email: string;
  readonly role: string;
  readonly expiresAt: Date | null;
  readonly reason: string | null;
  readonly grantedBy: string | null;
  readonly grantedAt: Date | null;
}

/** Returns grants in the order of subject and then role. Rows that spell one address differently are one item. */
export async function listGrants(query: Query, filter: GrantFilter, page: PageRequest): Promise<Page<Grant>> {
  const { items, next } = await readPage(query, filter, page);
  return { items: await withKeyFacts(query, items), next };
}

async function readPage(query: Query, filter: GrantFilter, page: PageRequest): Promise<Page<Grant>> {
  const where = new Conditions();
  if (filter.keysMadeBy !== undefined)
    where.add(`subject = ANY (ARRAY(${keysMadeBy(where.bind(subjectOf(filter.keysMadeBy)))}))`);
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
    // The `>=` is redundant, but the indexes by subject and by role can both start their scan from it.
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

/**
 * Lists grants by expiry, along an index of the terms. Within a scope the query sorts that scope's grants instead, so
 * that one tenant's expiring grants cannot slow another tenant's list.
 */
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

/**
 * Returns SQL conditions for the prefix as typed, and also for its Gmail form where that differs: Gmail addresses are
 * stored without dots.
 */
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
