// Adds the names of API keys to entries of the audit trail, where a key's subject alone tells a reader nothing.
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import type { AuditEntry } from './audit.ts';

export interface NamedEntry extends AuditEntry {
  /** This is set where `email` is a key. */
  readonly keyName?: string | undefined;
  /** This is set where `actor` is a key. */
  readonly actorKeyName?: string | undefined;
}

/** The name of a key that has ended is only in the entry of its grant. It sends no query where there are no keys. */
export async function withKeyNames(query: Query, entries: readonly AuditEntry[]): Promise<NamedEntry[]> {
  const keys = entries
    .flatMap(({ email, actor }) => [email ?? '', actor])
    .filter((name) => kindOf(name) === 'key');
  if (keys.length === 0) return [...entries];
  const found = await query<{ key: string; name: string | null }>(
    `SELECT key, coalesce(
       (SELECT name FROM rolegate_keys WHERE subject = key),
       (SELECT detail ->> 'name' FROM rolegate_changes WHERE subject = ANY (ARRAY[key]) ORDER BY subject, id LIMIT 1)) AS name
     FROM unnest($1::text[]) key`,
    [[...new Set(keys)]],
  );
  const names = new Map(found.map(({ key, name }) => [key, name ?? undefined]));
  return entries.map((entry) => ({
    ...entry,
    keyName: names.get(entry.email ?? ''),
    actorKeyName: names.get(entry.actor),
  }));
}
