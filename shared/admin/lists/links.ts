// Lists the open invitation links, for `users-list` and `access.links`. The caller has already checked the reader's right.
import { EVERYWHERE, parseScopeFilter } from '../../access/scope.ts';
import type { Query } from '../../storage/driver.ts';
import { escapeLike } from '../../storage/like.ts';
import { Conditions, type Page, type PageRequest, parseKey, toPage } from './paging.ts';

/** A link has no secret here, since Rolegate does not keep it. */
export interface OpenLink {
  readonly link: string;
  /** The role with its scope. */
  readonly role: string;
  readonly madeBy: string;
  readonly createdAt: Date;
  readonly expiresAt: Date;
  readonly usesLeft: number;
}

/** Returns the links at the scope, and unless `below` is false also those below it, in the order of their scopes. */
export async function listLinks(
  query: Query,
  filter: { readonly scope?: string | undefined; readonly below?: boolean },
  page: PageRequest,
): Promise<Page<OpenLink>> {
  const where = new Conditions();
  const scope = parseScopeFilter(filter.scope ?? EVERYWHERE);
  where.add('scope IS NOT NULL');
  if (filter.below === false) where.add(`scope = ${where.bind(scope)}`);
  else if (scope !== EVERYWHERE) {
    // The range, which ends at the character after `/`, lets Postgres use its index. The pattern makes it exact.
    where.add(`scope >= ${where.bind(scope)} AND scope < ${where.bind(`${scope}0`)}`);
    where.add(`scope || '/' LIKE ${where.bind(`${escapeLike(scope)}/%`)}`);
  }
  if (page.after !== undefined)
    where.add(
      `(scope, subject) > (${parseKey(page.after, /^[^\0]+\0[^\0]+$/).map((part) => where.bind(part))})`,
    );
  const rows = await query<OpenLink & { scope: string }>(
    `SELECT scope, subject AS link, role, made_by AS "madeBy", created_at AS "createdAt", expires_at AS "expiresAt",
       uses_left AS "usesLeft"
     FROM rolegate_links WHERE ${where} ORDER BY scope, subject LIMIT ${page.limit + 1}`,
    where.values,
  );
  return toPage(
    rows,
    page.limit,
    (row) => [row.scope, row.link],
    ({ scope: _, ...link }) => link,
  );
}
