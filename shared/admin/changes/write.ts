// Writes the planned steps to Postgres, under the lock. A grant is a row in Casbin's table `casbin`. Its expiry, reason
// and author, which are called its terms, are a row in `rolegate_terms`. Each step also becomes an entry in the audit log.
import { PostgresAdapter } from 'casbin-pg-adapter/lib/adapter.js';
import { HttpError } from '../../errors.ts';
import { type Query, sqlStateOf } from '../../storage/driver.ts';
import { escapeLike } from '../../storage/like.ts';
import type { Terms } from '../input/terms.ts';
import { type Actor, managingFunctionOf } from './actor.ts';
import { setActor } from './lock.ts';

const UNIQUE_VIOLATION = '23505';

/**
 * One change to one row. `create` and `clear` are only markers in the audit log, and change no row. For a revoke,
 * `expiresAt` is that of the grant which goes, and `reason` is the reason for the revoke.
 */
export interface Step extends Terms {
  readonly action: 'grant' | 'update' | 'revoke' | 'unpin' | 'create' | 'clear';
  readonly subject: string;
  /** The grantee as the row spells it. It is null for `create` and `clear`. */
  readonly email: string | null;
  /** The role with its scope. It is empty for `unpin`. */
  readonly role: string;
  /** More facts for the audit trail, such as a new key's name. */
  readonly detail?: object | undefined;
}

/** Ends an INSERT into `rolegate_terms`. `swept` marks terms whose grant has ended and has lost its row. */
export const REPLACE_TERMS = `ON CONFLICT (subject, role) DO UPDATE SET expires_at = excluded.expires_at,
  reason = excluded.reason, granted_by = excluded.granted_by, granted_at = now(), swept = false`;

export interface WrittenCall {
  readonly actor: Actor;
  readonly planned: readonly { readonly steps: readonly Step[] }[];
}

/**
 * There are two ways to write. A single grant or revoke goes through casbin-pg-adapter. The SQL function `rolegate_write`
 * takes many steps in one statement, and also takes markers and unpins. A project's function always uses its restricted
 * form, `rolegate_write_scoped`, since that function's database user may not write to any table. `mayWriteSets` is false
 * for a database user who may not call `rolegate_write`. Their grants and revokes go through the adapter one at a time,
 * and they can neither clear nor unpin.
 */
export async function write(
  query: Query,
  calls: readonly WrittenCall[],
  mayWriteSets: boolean,
): Promise<void> {
  const sets = calls
    .map(({ actor, planned }) => ({
      actor: actor.name,
      via: managingFunctionOf(actor.authority)?.name,
      steps: planned.flatMap(({ steps }) => steps.map(toJson)),
    }))
    .filter(({ steps }) => steps.length > 0);
  const allSteps = calls.flatMap(({ planned }) => planned.flatMap(({ steps }) => steps));
  if (allSteps.length === 0) return;
  const isThroughFunction = calls.some(({ actor }) => actor.authority.kind === 'function');
  if (
    isThroughFunction ||
    allSteps.some(({ email, role, detail }) => email === null || role === '' || detail) ||
    (mayWriteSets && allSteps.length > 1)
  ) {
    const statement = `SELECT ${isThroughFunction ? 'rolegate_write_scoped' : 'rolegate_write'}($1::json)`;
    await query(statement, [JSON.stringify(sets)]).catch(explainConflict);
    return;
  }
  for (const { actor, planned } of calls) {
    await setActor(query, actor.name);
    // A block of an address at an international domain has steps for several subjects.
    for (const { steps } of planned)
      for (const subject of new Set(steps.map((step) => step.subject))) {
        const own = steps.filter((step) => step.subject === subject);
        const first = own[0] as Step;
        await (first.action === 'revoke' ? deleteGrants(query, first, own) : storeGrant(query, first));
      }
  }
}

/** Formats a step for `rolegate_write`. The expiry goes as a number, since Postgres cannot parse JavaScript's text for years after 9999. */
function toJson({ action, email, role, expiresAt, reason, detail }: Step): object {
  return { action, email, role: role || null, ends: expiresAt?.getTime(), reason, detail };
}

/** The terms are written before the row. The other way round, the triggers would log a grant and then an update. */
async function storeGrant(
  query: Query,
  { action, subject, email, role, expiresAt, reason }: Step,
): Promise<void> {
  await query(
    `INSERT INTO rolegate_terms (subject, role, expires_at, reason, granted_by)
     VALUES ($1, $2, $3, $4, current_setting('rolegate.actor')) ${REPLACE_TERMS}`,
    [subject, role, expiresAt, reason],
  );
  if (action === 'grant')
    await (await adapterOn(query)).addPolicy('g', 'g', [String(email), role]).catch(explainConflict);
}

async function deleteGrants(
  query: Query,
  { subject, email, role, reason }: Step,
  steps: readonly Step[],
): Promise<void> {
  const keys = [subject, steps.map((step) => step.role)];
  const isRevoked = 'subject = $1 AND role = ANY ($2)';
  if (reason) await query("SELECT set_config('rolegate.reason', $1, true)", [reason]);
  if (steps.length === 1)
    await (await adapterOn(query)).removePolicy('g', 'g', [String(email), role].map(literal));
  else
    await query(
      `DELETE FROM casbin WHERE id = ANY (ARRAY(SELECT id FROM rolegate_grant_rows WHERE ${isRevoked}))`,
      keys,
    );
  if (reason) await query("SELECT set_config('rolegate.reason', '', true)");
  if (steps.some(({ expiresAt }) => !expiresAt))
    await query(`DELETE FROM rolegate_terms WHERE ${isRevoked} AND expires_at IS NULL`, keys);
  // An expiring grant's terms stay, marked as ended. Another program that shares the table may write the row back with
  // Casbin's `savePolicy`, and without its terms the grant would then be permanent.
  if (steps.some(({ expiresAt }) => expiresAt))
    await query(`UPDATE rolegate_terms SET expires_at = now(), swept = true WHERE ${isRevoked}`, keys);
}

/** Returns an adapter that writes inside the open transaction. An enforcer is no use here: it skips rows that it has not loaded. */
function adapterOn(query: Query): Promise<PostgresAdapter> {
  return PostgresAdapter.newAdapter({ migrate: false, dbClient: (use) => use({ query }) });
}

/** When it deletes, the adapter reads a value that starts with `like:` or `regex:` as a pattern. This makes such a value match only itself. */
function literal(value: string): string {
  return /^(like|regex):/.test(value) ? `like:${escapeLike(value)}` : value;
}

/** The adapter's unique constraint ignores the row's type, so a rule with the same values as a grant blocks that grant. */
function explainConflict(error: unknown): never {
  if (sqlStateOf(error) !== UNIQUE_VIOLATION) throw error;
  throw new HttpError(409, 'row_conflict', 'The casbin table holds a conflicting row that is no grant.');
}
