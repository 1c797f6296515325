// A search for any part of a text. No index serves it, so it reads whatever the other filters leave, for a limited time.
import { HttpError } from '../../errors.ts';
import type { Database } from '../../storage/database.ts';
import type { Query } from '../../storage/driver.ts';
import { isTimeout } from '../../storage/locks.ts';
import type { Conditions } from './paging.ts';

const SEARCH_TIMEOUT_MS = 2000;

/** SQL for "one of the columns holds the text", in any letter case, and also as a scope spells it. They are in lower case as far as ASCII goes. */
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

/** For the statements of a search. */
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
