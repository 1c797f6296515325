import { PostgresAdapter } from 'casbin-pg-adapter/lib/adapter.js';
import type { PolicyFile } from '../access/rules.ts';
import { badRequest, HttpError, quote } from '../errors.ts';
import { parseGrantee, parseNewGrantee } from '../identity/address.ts';
import type { Database } from '../storage/database.ts';
import type { Query } from '../storage/driver.ts';
import { sqlStateOf } from '../storage/driver.ts';
import { type Actor, CHANGE_LIMITS, type Committed, changeGrants } from './change.ts';
import { judge } from './judge.ts';
import { escapeLike } from './like.ts';
import type { Terms } from './terms.ts';

export interface RoleChange {
  readonly email: string;
  readonly role: string;
  readonly changed: boolean;
}

export interface RoleStore {
  readonly database: Database;
  readonly policyFile: PolicyFile;
}

/** Commits a grant, or replaces the expiry of one that exists. The caller then waits out the lease. */
export function grantRole(
  { database, policyFile }: RoleStore,
  actor: Actor,
  address: string,
  role: string,
  { expiresAt, reason }: Terms,
): Promise<Committed<RoleChange>> {
  const { email, subject } = parseNewGrantee(address);
  return database.transaction(CHANGE_LIMITS, (query) =>
    changeGrants(query, policyFile, actor, async (standing) => {
      const [{ past, held, current }] = (await query(
        `SELECT $3::timestamptz <= clock_timestamp() AS past,
           EXISTS (SELECT FROM rolegate_grant_rows WHERE subject = $1 AND role = $2) AS held,
           (SELECT json_build_object('end', floor(extract(epoch FROM expires_at) * 1000), 'reason', reason)
            FROM rolegate_grants WHERE subject = $1 AND role = $2 LIMIT 1) AS current`,
        [subject, standing.policy.roles.includes(role) ? role : null, expiresAt],
      )) as [
        {
          past: boolean | null;
          held: boolean;
          current: { end: number | null; reason: string | null } | null;
        },
      ];
      const end = {
        from: current ? (current.end ?? Infinity) : undefined,
        to: expiresAt?.getTime() ?? Infinity,
      };
      if (actor.subjects)
        judge({ standing, subjects: actor.subjects }, { action: 'grant', address, role, end });
      if (!standing.policy.roles.includes(role)) throw unknownRole(role, standing.policy.roles);
      if (past) throw badRequest('expiry_in_past', `The expiry, ${expiresAt?.toISOString()}, has passed.`);
      if (end.from === end.to && (reason === null || reason === current?.reason))
        return { email, role, changed: false };

      await query(
        `INSERT INTO rolegate_terms (subject, role, expires_at, reason, granted_by)
         VALUES ($1, $2, $3, $4, coalesce($5, session_user)) ${REPLACE_TERMS}`,
        [subject, role, expiresAt, reason, actor.name],
      );
      if (!held) await (await adapterOn(query)).addPolicy('g', 'g', [email, role]).catch(explainConflict);
      return { email, role, changed: true };
    }),
  );
}

/** Commits the removal of every spelling of a grant. The caller then waits out the lease. */
export function revokeRole(
  { database, policyFile }: RoleStore,
  actor: Actor,
  address: string,
  role: string,
  reason: string | null,
): Promise<Committed<RoleChange>> {
  const { email, subject } = parseGrantee(address);
  if (!/^\P{Cc}+$/u.test(role)) throw badRequest('invalid_role', `${quote(role)} is not a role.`);
  return database.transaction(CHANGE_LIMITS, (query) =>
    changeGrants(query, policyFile, actor, async (standing) => {
      if (actor.subjects) judge({ standing, subjects: actor.subjects }, { action: 'revoke', address, role });
      const rows = await query<{ spelling: string }>(
        'SELECT spelling FROM rolegate_grant_rows WHERE subject = $1 AND role = $2',
        [subject, role],
      );
      if (rows.length === 0) return { email, role, changed: false };
      await query("SELECT set_config('rolegate.reason', $1, true)", [reason ?? '']);
      const adapter = await adapterOn(query);
      for (const { spelling } of rows) await adapter.removePolicy('g', 'g', [spelling, role].map(literal));
      // An expiring grant stays on file as expired, or a savePolicy could bring it back as a lasting one.
      await query(
        `WITH lasting AS (DELETE FROM rolegate_terms WHERE subject = $1 AND role = $2 AND expires_at IS NULL)
         UPDATE rolegate_terms SET expires_at = now(), swept = true
         WHERE subject = $1 AND role = $2 AND expires_at IS NOT NULL`,
        [subject, role],
      );
      return { email, role, changed: true };
    }),
  );
}

export const REPLACE_TERMS = `ON CONFLICT (subject, role) DO UPDATE SET expires_at = excluded.expires_at,
  reason = excluded.reason, granted_by = excluded.granted_by, granted_at = now(), swept = false`;

export function unknownRole(role: string, roles: readonly string[]): HttpError {
  const known = roles.length > 20 ? `${roles.slice(0, 20).join(', ')}, …` : roles.join(', ');
  return badRequest('unknown_role', `The policy has no role ${quote(role)}. It has: ${known}.`);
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
