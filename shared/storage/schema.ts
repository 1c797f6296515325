// Where Rolegate's tables are, and the settings under which its statements mean one thing only.
import { quote, Unavailable } from '../errors.ts';
import { type Query, unmigrated } from './driver.ts';

const LIMITED_USER = /^rolegate_(reader|admin|relay|app|directory)$/;
const DEFAULT_PATH = '"$user", public';

/**
 * The search path leaves out even Rolegate's own schema: where others may create in it, as in `public` on
 * Postgres 14, a function of theirs with better-fitting arguments would be called in a built-in one's place.
 */
const SETTINGS = [
  'search_path = pg_catalog, pg_temp',
  'DateStyle = ISO',
  'TimeZone = UTC',
  'extra_float_digits = 1',
  'standard_conforming_strings = on',
  'array_nulls = on',
  'row_security = off',
  'lock_timeout = 0',
];

export function fixSettings(until: 'LOCAL' | 'SESSION'): string {
  return SETTINGS.map((setting) => `SET ${until} ${setting};`).join(' ');
}

/** Puts the schema in front of each of Rolegate's names, in the adapter's statements too. */
export function qualify(schema: string, text: string): string {
  return text.replace(/(?<![.\w])(?:casbin|rolegate_)\w*/g, (name) => `${schema}.${name}`);
}

/** A schema's name as it can stand anywhere in SQL, inside a string or a function's body too. */
export function quoteSchema(name: string): string {
  if (/['\\]|\$\$/.test(name)) {
    throw new Unavailable(
      'database_unavailable',
      `Rename the schema ${quote(name)}: it may not hold ', \\ or $$.`,
    );
  }
  return `"${name.replaceAll('"', '""')}"`;
}

interface Installation {
  readonly name: string;
  /** On the connection's search path. */
  readonly place: number | null;
  readonly readable: boolean;
  readonly owner: string;
  readonly path: string;
  /** Of one of its functions. */
  readonly source: string | null;
}

/** The first migrated schema on the search path. Where nobody has set one, the only schema that the user may read also counts. */
export async function findSchema(query: Query): Promise<{ schema: string; isCurrent: boolean } | undefined> {
  // This runs under the connection's own search path, and so spells every name out.
  const all = await query<Installation>(
    `SELECT n.nspname AS name, pg_catalog.array_position(pg_catalog.current_schemas(false), n.nspname) AS place,
       pg_catalog.has_any_column_privilege(c.oid, 'SELECT') AS readable,
       pg_catalog.pg_get_userbyid(c.relowner) AS owner, pg_catalog.current_setting('search_path') AS path,
       (SELECT p.prosrc FROM pg_catalog.pg_proc p WHERE p.proname OPERATOR(pg_catalog.=) 'rolegate_take_turn'
          AND p.pronamespace OPERATOR(pg_catalog.=) n.oid AND p.pronargs OPERATOR(pg_catalog.=) 0) AS source
     FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace
     WHERE c.relname OPERATOR(pg_catalog.=) 'rolegate_changes' AND c.relpersistence OPERATOR(pg_catalog.=) 'p'
     ORDER BY place`,
  );
  // A limited user's look-alike never stands in for the real one.
  const others = all.filter(({ owner }) => !LIMITED_USER.test(owner));
  const found = others.length > 0 ? others : all;
  const readable = found.filter((installation) => installation.readable);
  const [first] = readable;
  const isChosen = first && (first.place !== null || (first.path === DEFAULT_PATH && readable.length === 1));
  const chosen = isChosen ? first : found.find(({ place }) => place !== null);
  if (!chosen) return undefined;
  const schema = quoteSchema(chosen.name);
  // The functions name their schema. After a rename they would read whichever has the old name.
  return { schema, isCurrent: chosen.source?.includes(`${schema}.rolegate_state`) === true };
}

export async function requireSchema(query: Query): Promise<string> {
  const found = await findSchema(query);
  if (!found) throw unmigrated("no schema on the user's search_path has Rolegate's tables");
  if (!found.isCurrent)
    throw unmigrated('its functions are from an earlier version, or the schema has been renamed');
  return found.schema;
}
