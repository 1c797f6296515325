// Connects a list to HTTP: reads the filters and the page from the query string, and links to the next page.
import { badRequest } from '../../errors.ts';
import type { Context } from '../../http/admission/context.ts';
import type { Page, PageRequest } from './paging.ts';

const DEFAULT_LIMIT = 100;
/** This bounds the size of an answer, and the memory that building it takes. */
const MAX_LIMIT = 1000;

/** Answers with one page of a list, and names the next page in a Link header. */
export async function serveList<Name extends string, Item>(
  { query, res }: Pick<Context, 'query' | 'res'>,
  filters: readonly Name[],
  read: (filter: Partial<Record<Name, string>>, page: PageRequest) => Promise<Page<Item>>,
): Promise<Item[]> {
  const limit = parseLimit(query.get('limit'));
  const given = filters.filter((name) => query.get(name)).map((name) => [name, query.get(name)]);
  const filter = Object.fromEntries(given);
  const { items, next } = await read(filter, {
    limit,
    after: query.get('after') || undefined,
  });
  // The link is only a query string, so it resolves against any URL, even behind a gateway whose prefix the function
  // never sees.
  if (next)
    res.setHeader(
      'Link',
      `<?${new URLSearchParams({ ...filter, limit: String(limit), after: next })}>; rel="next"`,
    );
  return items;
}

export function parseLimit(text: string | null): number {
  if (text === null) return DEFAULT_LIMIT;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_LIMIT) return Number(text);
  throw badRequest('invalid_query', `"limit" must be a whole number from 1 to ${MAX_LIMIT}.`);
}
