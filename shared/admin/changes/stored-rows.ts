// The queries that fetch the rows of a working copy: those of the changes' grantees, and those in a scope that is to
// be cleared or created.
import type { Policy } from '../../access/policy.ts';
import { depthOf, EVERYWHERE, normalizeRole, splitRole, widest } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { scopeColumn } from '../lists/paging.ts';
import { BATCH_LIMITS, batchTooLarge, MAX_CLEARED_ROWS } from './limits.ts';
import { type Change, granteeChanges } from './request.ts';

/** SQL for the account that gave a grant, spelled as in the index rolegate_terms_by_granter. */
export const GRANTER = 'rolegate_subject(granted_by) COLLATE "C"';

/** One row of the `casbin` table, with its expiry and reason. An expired grant keeps its row until a later change sweeps it. */
export type Row = [
  subject: string,
  role: string,
  /** The address as the row spells it. SQL may have stored one grant several times, as `Ana@…` and `ana@…`. */
  spelling: string,
  expiresAtMs: number | null,
  reason: string | null,
  hasEnded: boolean | null,
];

/** What `rolegate_find` returns. */
export interface GranteeRows {
  /** The database's clock. */
  readonly now: number;
  readonly rows: Row[];
  /** How many rows each subject has in all, for the subjects that were to be counted. */
  readonly counts: [subject: string, rows: number][];
  /** False if the project uses no Google Groups, so that their tables need not be read. */
  readonly hasGroups: boolean;
  /** True if this database user may call `rolegate_write`, which writes many rows in one statement. */
  readonly mayWriteSets: boolean;
}

/** What `rolegate_find` is asked about one subject. */
interface Wanted {
  readonly subject: string;
  /** It returns the subject's rows with exactly these roles. */
  readonly roles: string[];
  /** It also returns all of the subject's rows at and below these scopes. */
  readonly scopes: string[];
  isCounted: boolean;
}

/** Reads each row that the changes name, and every row of the subjects in `inFull`. With `isBounded`, `BATCH_LIMITS` apply. */
export async function readGranteeRows(
  query: Query,
  policy: Policy,
  changes: readonly Change[],
  { inFull, isBounded }: { inFull: readonly string[]; isBounded: boolean },
): Promise<GranteeRows> {
  const [{ found }] = (await query('SELECT rolegate_find($1::json, $2::integer, $3::integer) AS found', [
    JSON.stringify(wantedBy(policy, changes, inFull)),
    ...(isBounded ? [BATCH_LIMITS.counted, BATCH_LIMITS.listed] : [null, null]),
  ])) as [{ found: GranteeRows | null }];
  if (!found) throw batchTooLarge();
  return found;
}

function wantedBy(policy: Policy, changes: readonly Change[], inFull: readonly string[]): Wanted[] {
  const bySubject = new Map<string, Wanted>();
  const wantedOf = (subject: string): Wanted => {
    const wanted = bySubject.get(subject) ?? { subject, roles: [], scopes: [], isCounted: false };
    bySubject.set(subject, wanted);
    return wanted;
  };
  for (const subject of inFull) wantedOf(subject).scopes.push(EVERYWHERE);
  for (const change of changes.flatMap(granteeChanges)) {
    const wanted = wantedOf(change.subject);
    if (change.action === 'revoke-all' || change.action === 'leave') wanted.scopes.push(change.scope);
    else if (change.action === 'block' || change.action === 'unblock') wanted.roles.push(change.role);
    else if (change.action === 'grant') {
      const { role, scope } = splitRole(change.role);
      // An unknown role will be refused, and may hold characters that Postgres cannot take.
      if (policy.roles.includes(role)) wanted.roles.push(change.role);
      wanted.isCounted ||= scope !== undefined && kindOf(change.subject) !== 'group';
    } else if (change.action === 'revoke') {
      const normalized = normalizeRole(change.role);
      const { role, scope = EVERYWHERE } = splitRole(normalized);
      wanted.roles.push(normalized, change.role);
      // The policy does not know this role. Load the roles that the person holds there, to detect a typo.
      if (!policy.roles.includes(role)) wanted.scopes.push(scope);
    }
  }
  return [...bySubject.values()].map((wanted) => ({
    ...wanted,
    roles: [...new Set(wanted.roles)],
    scopes: widest(wanted.scopes),
  }));
}

/** For each `revoke-all` that names a granter, returns the roles that this granter has given the subject. */
export async function readRolesFromGranters(
  query: Query,
  changes: readonly Change[],
): Promise<Map<Change, Set<string>>> {
  const found = new Map<Change, Set<string>>();
  for (const change of changes) {
    if (change.action !== 'revoke-all' || change.grantedBy === undefined) continue;
    const rows = await query<{ role: string }>(
      `SELECT role FROM rolegate_terms WHERE subject = $1 AND ${GRANTER} = rolegate_subject($2::text) AND NOT swept`,
      [change.subject, change.grantedBy],
    );
    found.set(change, new Set(rows.map(({ role }) => role)));
  }
  return found;
}

export interface ScopeRows {
  readonly scope: string;
  /** Everyone's rows at and below the scope, expired or not, up to one more than `MAX_CLEARED_ROWS`. */
  readonly rows: Row[];
  /** Set if the scope is to be created, but someone has a grant in force there. Its rows are then not read. */
  readonly isTaken: boolean;
}

/** Each depth of scope has an index of its own, so this sends one statement for each depth. */
export async function readScopeRows(query: Query, changes: readonly Change[]): Promise<ScopeRows[]> {
  const asked = changes.flatMap((change) =>
    change.action === 'clear' || change.action === 'create'
      ? { scope: change.scope, is_new: change.action === 'create' }
      : [],
  );
  const found: ScopeRows[] = [];
  let rowsLeft = MAX_CLEARED_ROWS + 1;
  for (const depth of new Set(asked.map(({ scope }) => depthOf(scope)))) {
    const atDepth = asked.filter(({ scope }) => depthOf(scope) === depth);
    const column = scopeColumn(atDepth[0]?.scope ?? '');
    const inScope = `${column} = ANY (ARRAY[scope]) ORDER BY ${column}, subject, role`;
    const scopes = await query<ScopeRows>(
      `SELECT scope, is_taken AS "isTaken", coalesce(json_agg(json_build_array(subject, role, spelling,
         floor(extract(epoch FROM expires_at) * 1000), reason, expires_at <= clock_timestamp()) ORDER BY id) FILTER (WHERE NOT is_taken), '[]') AS rows
       FROM (
         SELECT * FROM (SELECT DISTINCT * FROM json_to_recordset($1) given (scope text, is_new boolean)) asked,
           LATERAL (SELECT is_new AND (SELECT true FROM rolegate_grants WHERE ${inScope} LIMIT 1) IS NOT NULL AS is_taken OFFSET 0) used,
           LATERAL (SELECT * FROM rolegate_grant_rows WHERE ${inScope} LIMIT CASE WHEN is_taken THEN 1 ELSE $2::integer END) g
         LIMIT $2) g
       LEFT JOIN LATERAL (SELECT expires_at, reason FROM rolegate_terms t WHERE t.subject = g.subject AND t.role = g.role LIMIT 1) t ON true
       GROUP BY scope, is_taken`,
      [JSON.stringify(atDepth), rowsLeft],
    );
    found.push(...scopes);
    for (const { rows } of scopes) rowsLeft -= rows.length;
    // Only a change that comes alone can be made in several transactions.
    if (rowsLeft === 0 && changes.length > 1) throw batchTooLarge();
  }
  return found;
}
