// Finds what lists and answers say about API keys. A key's grant is an ordinary one, and the rest is in `rolegate_keys`.
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';

/** What a key's row in a list has beside its grant. */
export interface KeyFacts {
  readonly name: string;
  /** The address of whoever made the key, or the name of the command's user. */
  readonly madeBy: string;
  /** The key's first use on the latest day on which it was used, or null if it has never been used. */
  readonly lastUsedAt: Date | null;
}

/** Adds the facts to the rows that are keys' grants. It sends no query where there are none. */
export async function withKeyFacts<Row extends { readonly email: string }>(
  query: Query,
  rows: readonly Row[],
): Promise<(Row & Partial<KeyFacts>)[]> {
  const keys = rows.map(({ email }) => email).filter((email) => kindOf(email) === 'key');
  if (keys.length === 0) return [...rows];
  const found = await query<KeyFacts & { subject: string }>(
    'SELECT subject, name, made_by AS "madeBy", last_used_at AS "lastUsedAt" FROM rolegate_keys WHERE subject = ANY ($1)',
    [keys],
  );
  const facts = new Map(found.map(({ subject, ...rest }) => [subject, rest]));
  return rows.map((row) => ({ ...row, ...facts.get(row.email) }));
}

/** Returns SQL for the subjects of the keys that someone has made, also at another address of their Google account. */
export function keysMadeBy(addressParameter: string): string {
  return `SELECT subject FROM rolegate_keys WHERE made_by = ANY (ARRAY(SELECT unnest(rolegate_addresses_of(${addressParameter}::text))))`;
}
