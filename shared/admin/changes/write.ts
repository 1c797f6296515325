// The statements that make what has been planned. They run under the lock.

import { PostgresAdapter } from 'casbin-pg-adapter/lib/adapter.js';
import { HttpError } from '../../errors.ts';
import { type Query, sqlStateOf } from '../../storage/driver.ts';
import { escapeLike } from '../../storage/like.ts';
import type { Terms } from '../input/terms.ts';
import { type Actor, managingFunctionOf } from './actor.ts';
import { setActor } from './lock.ts';

/**
 * One entry in the log, and but for `create` and `clear` one change to one row. A revoke has the expiry of what it
 * removes, and its own reason.
 */
export interface Step extends Terms {
  readonly action: 'grant' | 'update' | 'revoke' | 'unpin' | 'create' | 'clear';
  readonly subject: string;
  /** As the row spells it. Null for `create` and `clear`. */
  readonly email: string | null;
  /** Empty for `unpin`. */
  readonly role: string;
}

export const REPLACE_TERMS = `ON CONFLICT (subject, role) DO UPDATE SET expires_at = excluded.expires_at,
  reason = excluded.reason, granted_by = excluded.granted_by, granted_at = now(), swept = false`;

export interface WrittenCall {
  readonly actor: Actor;
  readonly planned: readonly { readonly steps: readonly Step[] }[];
}

/**
 * Many steps are one statement, as are all of a project's function and any that is no grant's. Otherwise one alone goes through the adapter, and so
 * do all where the database user is a project's own, which has not been given `rolegate_write`.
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
    allSteps.some(({ email, role }) => email === null || role === '') ||
    (mayWriteSets && allSteps.length > 1)
  ) {
    const statement = `SELECT ${isThroughFunction ? 'rolegate_write_scoped' : 'rolegate_write'}($1::json)`;
    await query(statement, [JSON.stringify(sets)]).catch(explainConflict);
    return;
  }
  for (const { actor, planned } of calls) {
    await setActor(query, actor.name);
    for (const { steps } of planned) {
      const [first] = steps;
      if (first)
        await (first.action === 'revoke' ? deleteGrants(query, first, steps) : storeGrant(query, first));
    }
  }
}

/** As `rolegate_write` takes it. As text, Postgres could not read a time after the year 9999. */
function toJson({ action, email, role, expiresAt, reason }: Step): object {
  return { action, email, role: role || null, ends: expiresAt?.getTime(), reason };
}

/** The terms come before the row, so that a grant is one entry in the log. */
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
  // An expiring grant stays on file as ended, or a savePolicy could bring it back as a lasting one.
  if (steps.some(({ expiresAt }) => expiresAt))
    await query(`UPDATE rolegate_terms SET expires_at = now(), swept = true WHERE ${isRevoked}`, keys);
}

/** The adapter itself, with no enforcer in between, writing inside the open transaction. */
function adapterOn(query: Query): Promise<PostgresAdapter> {
  return PostgresAdapter.newAdapter({ migrate: false, dbClient: (use) => use({ query }) });
}

/** On delete the adapter reads these two prefixes as operators. */
function literal(value: string): string {
  return /^(like|regex):/.test(value) ? `like:${escapeLike(value)}` : value;
}

/** The adapter's unique constraint leaves `ptype` out. */
function explainConflict(error: unknown): never {
  if (sqlStateOf(error) !== '23505') throw error;
  throw new HttpError(409, 'row_conflict', 'The casbin table holds a conflicting row that is no grant.');
}
