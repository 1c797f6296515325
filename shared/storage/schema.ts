// Finds the Postgres schema that holds Rolegate's tables, and fixes the settings that statements run under. Together
// these make a statement mean the same however the server or the database user is configured.
import { quote, Unavailable } from '../errors.ts';
import { type Query, unmigrated } from './driver.ts';

/** The database users that Rolegate creates with limited rights. */
const LIMITED_USER = /^rolegate_(reader|admin|relay|app|directory|session)$/;
const DEFAULT_PATH = '"$user", public';

/**
 * The search path leaves out even Rolegate's own schema. Others may be able to create functions there, as in `public`
 * on Postgres 14, and Postgres would prefer such a function to a built-in one if its argument types fit better.
 */
const SETTINGS = [
  'search_path = pg_catalog, pg_temp',
  'DateStyle = ISO',
  'TimeZone = UTC',
  // A lower value would round the IDs and times that are sent as floats.
  'extra_float_digits = 1',
  'standard_conforming_strings = on',
  'array_nulls = on',
  // A row-level policy could hide a block. With this, Postgres raises an error and does not filter.
  'row_security = off',
  'lock_timeout = 0',
];

/** Returns the SQL that applies the settings, for one transaction (LOCAL) or for the whole connection (SESSION). */
export function fixSettings(until: 'LOCAL' | 'SESSION'): string {
  return SETTINGS.map((setting) => `SET ${until} ${setting};`).join(' ');
}

/** Puts the schema in front of each of Rolegate's table and function names, also in the Casbin adapter's statements. */
export function qualify(schema: string, text: string): string {
  return text.replace(/(?<![.\w])(?:casbin|rolegate_)\w*/g, (name) => `${schema}.${name}`);
}

/** Quotes a schema's name so that it is safe anywhere in SQL, even inside a string or a function's body. */
export function quoteSchema(name: string): string {
  if (/['\\]|\$\$/.test(name)) {
    throw new Unavailable(
      'database_unavailable',
      `Rename the schema ${quote(name)}: it may not hold ', \\ or $$.`,
    );
  }
  return `"${name.replaceAll('"', '""')}"`;
}

/** A schema that has Rolegate's tables. */
interface Installation {
  readonly name: string;
  /** The schema's position on the connection's search path, or null if it is not on the path. */
  readonly place: number | null;
  readonly readable: boolean;
  readonly owner: string;
  readonly path: string;
  /** The source of one of Rolegate's functions in that schema. */
  readonly source: string | null;
}

/**
 * Returns the first migrated schema on the search path. With Postgres's default search path, a schema outside the path
 * also counts, if it is the only migrated one that the user may read.
 */
export async function findSchema(query: Query): Promise<{ schema: string; isCurrent: boolean } | undefined> {
  // This runs under the connection's own search path, so every name and operator is qualified.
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
  // A limited user could create tables with the same names. Those must never be chosen over the real ones.
  const others = all.filter(({ owner }) => !LIMITED_USER.test(owner));
  const found = others.length > 0 ? others : all;
  const readable = found.filter((installation) => installation.readable);
  const [first] = readable;
  const isChosen = first && (first.place !== null || (first.path === DEFAULT_PATH && readable.length === 1));
  const chosen = isChosen ? first : found.find(({ place }) => place !== null);
  if (!chosen) return undefined;
  const schema = quoteSchema(chosen.name);
  // The functions have their schema's name in their source. After a rename, they would read whichever schema has the
  // old name.
  return { schema, isCurrent: chosen.source?.includes(`${schema}.rolegate_state`) === true };
}

export async function requireSchema(query: Query): Promise<string> {
  const found = await findSchema(query);
  if (!found) throw unmigrated("no schema on the user's search_path has Rolegate's tables");
  if (!found.isCurrent)
    throw unmigrated('its functions are from an earlier version, or the schema has been renamed');
  return found.schema;
}
