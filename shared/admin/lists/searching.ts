// Implements the `contains` filter, a search for a substring. No index serves such a search, so it reads every row that
// the other filters leave, under a time limit.
import { HttpError } from '../../errors.ts';
import type { Database } from '../../storage/database.ts';
import type { Query } from '../../storage/driver.ts';
import { isTimeout } from '../../storage/locks.ts';
import type { Conditions } from './paging.ts';

/** This keeps a search from occupying a function's database connection, for which other callers wait. */
const SEARCH_TIMEOUT_MS = 2000;

/**
 * Returns SQL that is true where any of the columns contains the text, in any letter case, or percent-encoded as in a
 * scope. The columns' ASCII letters must already be in lower case.
 */
export function containsText(columns: readonly string[], text: string, where: Conditions): string {
  const pattern = [...text].map((letter) => {
    if (/\w/.test(letter)) return letter.toLowerCase();
    const cases = [letter, letter.toLowerCase(), letter.toUpperCase()].filter(
      (variant) => [...variant].length === 1,
    );
    const spellings = cases.flatMap((variant) => [variant, encodeURIComponent(variant).toLowerCase()]);
    return `(?:${[...new Set(spellings)].map((spelling) => spelling.replace(/(?=\p{ASCII})\W/gu, '\\$&')).join('|')})`;
  });
  const bound = where.bind(pattern.join(''));
  return `(${columns.map((column) => `${column} COLLATE "C" ~ ${bound}`).join(' OR ')})`;
}

/** Returns a `Query` whose statements fail with 422 `search_timeout` once they reach the time limit. */
export function searchQuery(database: Database, limitMs = SEARCH_TIMEOUT_MS): Query {
  return (text, values) =>
    database
      .transaction({ statementMs: limitMs, idleMs: 5000 }, (query) => query<never>(text, values))
      .catch((error) => {
        if (!isTimeout(error)) throw error;
        throw new HttpError(
          422,
          'search_timeout',
          `The search met its time limit of ${limitMs / 1000} s. Search within one tenant or domain, or for the start of the address.`,
        );
      });
}
