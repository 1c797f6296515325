// Who else can get at Rolegate's tables, and whether Rolegate's own users still can.
import type { Query } from '../../shared/storage/driver.ts';
import { listRights, listWriters, OWN_NAMES, type Right } from '../database/rights.ts';
import { DATABASE_ROLES, type DatabaseRole, userOf } from '../database/users.ts';
import { type Check, caution, fine, problem } from './check.ts';
import { schemaOf } from './schema.ts';

const USERS = DATABASE_ROLES.map(userOf);
/** What migrations/current/ lets them write. */
const MEANT: Record<string, RegExp> = {
  [userOf('reader')]: /\.rolegate_(pin|note_use)\(/,
  [userOf('admin')]:
    /\.(casbin$|casbin_id_seq$|rolegate_terms$|rolegate_(lock|write|pin|note_use|end_sessions|end_secrets_at|add_key|revoke_link)\()/,
  [userOf('app')]: /\.rolegate_(lock|write_scoped|sweep_scoped|pin|note_use|add_key|(add|revoke|use)_link)\(/,
  [userOf('directory')]: /\.rolegate_(groups$|members$|lock\()/,
  [userOf('session')]: /\.rolegate_(lock|start_session|release_pin|sign_out|pin|note_use)\(/,
  [userOf('relay')]: /\.rolegate_cursor$/,
};

export async function checkRights(query: Query): Promise<Check[]> {
  const schema = await schemaOf(query);
  const found = [...(await checkRowSecurity(query, schema)), ...(await checkWriters(query, schema))];
  return found.length > 0 ? found : [fine('rights', "Only the owner and Rolegate's own users may write.")];
}

/** The users that only some sets have, and which functions connect as each. */
const OPTIONAL_USERS: Partial<Record<DatabaseRole, string>> = {
  app: 'the functions that change access',
  session: 'sign-in and sign-out',
};

/** Checks that the optional users among `roles` exist. A set without Rolegate's limited users has one of its own. */
export async function checkOptionalUsers(query: Query, roles: readonly DatabaseRole[]): Promise<Check[]> {
  const found = await query<{ name: string }>(
    'SELECT rolname AS name FROM pg_roles WHERE rolname = ANY ($1)',
    [USERS],
  );
  if (found.length === 0) return [];
  return roles
    .filter((role) => role in OPTIONAL_USERS)
    .map((role) =>
      found.some(({ name }) => name === userOf(role))
        ? fine('users', `${userOf(role)} exists.`)
        : problem(
            'users',
            `There is no user ${userOf(role)}, as which ${OPTIONAL_USERS[role]} connect.`,
            'Run: rolegate deploy --migrate',
          ),
    );
}

/** A policy could hide a block, so Rolegate reads no table through one. */
async function checkRowSecurity(query: Query, schema: string): Promise<Check[]> {
  const tables = await query<{ id: string; name: string }>(
    `SELECT oid AS id, oid::regclass::text AS name FROM pg_class
     WHERE relnamespace = $1::regnamespace AND relname ~ $2 AND relrowsecurity AND (
       relforcerowsecurity AND EXISTS (SELECT FROM pg_roles WHERE oid = relowner AND NOT (rolbypassrls OR rolsuper))
       OR row_security_active(oid) OR EXISTS (SELECT FROM pg_roles WHERE rolname = ANY ($3) AND NOT rolbypassrls))
     ORDER BY name`,
    [schema, OWN_NAMES, USERS],
  );
  if (tables.length === 0) return [];
  // Row-level security may be all that keeps these out. PUBLIC's rights show nothing private.
  const others = (await listRights(query, schema)).filter(
    ({ kind, object, holder }) =>
      kind === 'TABLE' &&
      !USERS.includes(holder) &&
      !(holder === 'PUBLIC' && /_(integrity|former_members|keys|links)$/.test(object)),
  );
  const statements = [
    ...byHolder(others).map(([holder, rights]) => `REVOKE ALL ON ${namesOf(rights)} FROM ${holder};`),
    ...tables.map(({ name }) => `ALTER TABLE ${name} DISABLE ROW LEVEL SECURITY;`),
  ];
  return [
    problem(
      'rights',
      `Row-level security is on for ${tables.map(({ name }) => name).join(', ')}, and functions answer 503 where it applies to them.`,
      ['Keep others out by privileges in its place:', ...statements].join('\n'),
    ),
  ];
}

/** A warning, since another program may be meant to write. */
async function checkWriters(query: Query, schema: string): Promise<Check[]> {
  const all = (await listWriters(query, schema)).filter(({ holder, object }) => !MEANT[holder]?.test(object));
  const isOpen = ({ id }: Right): boolean => all.some((one) => one.id === id && one.holder === 'PUBLIC');
  return byHolder(all.filter((one) => one.holder === 'PUBLIC' || !isOpen(one))).map(([holder, rights]) => {
    const [tables, sequences, functions] = ['TABLE', 'SEQUENCE', 'FUNCTION'].map((kind) =>
      namesOf(rights.filter((one) => one.kind === kind)),
    );
    return caution(
      'rights',
      `${holder === 'PUBLIC' ? 'Every database user (PUBLIC)' : holder} may change access or the audit trail, or hold changes up.`,
      [
        'Unless that is meant, run this, or take it out of the role from which it has the right:',
        tables && `REVOKE INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER ON ${tables} FROM ${holder};`,
        sequences && `REVOKE USAGE, UPDATE ON SEQUENCE ${sequences} FROM ${holder};`,
        functions && `REVOKE EXECUTE ON FUNCTION ${functions} FROM ${holder};`,
      ]
        .filter(Boolean)
        .join('\n'),
    );
  });
}

function byHolder(rights: readonly Right[]): [string, Right[]][] {
  const holders = [...new Set(rights.map(({ holder }) => holder))];
  return holders.map((holder) => [holder, rights.filter((one) => one.holder === holder)]);
}

function namesOf(rights: readonly Right[]): string {
  return rights.map(({ object }) => object).join(', ');
}
