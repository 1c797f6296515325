// From the temporary table `wanted` to the grants: what differs, and the writing of it.

import { BLOCK } from '../../shared/access/block.ts';
import type { Policy } from '../../shared/access/policy.ts';
import type { Actor } from '../../shared/admin/changes/actor.ts';
import type { RoleStore } from '../../shared/admin/changes/commit.ts';
import { EVERY_GROUP, linkedGroupNames, requireGroupName } from '../../shared/admin/changes/group-lookups.ts';
import { globalAdmins, keepingHolders } from '../../shared/admin/changes/last-holder.ts';
import { type Committed, setActor, takeLock } from '../../shared/admin/changes/lock.ts';
import { requireQuota } from '../../shared/admin/changes/quota.ts';
import { REPLACE_TERMS } from '../../shared/admin/changes/write.ts';
import type { Terms } from '../../shared/admin/input/terms.ts';
import { INTERNATIONAL_DOMAIN } from '../../shared/identity/domain-spellings.ts';
import { NOBODY } from '../../shared/identity/subject.ts';
import type { TransactionLimits } from '../../shared/storage/database.ts';
import type { Query } from '../../shared/storage/driver.ts';
import { readPrincipal } from '../../shared/storage/principals.ts';
import { completeBlockSpellings } from '../database/block-spellings.ts';

export const IMPORT_LIMITS: TransactionLimits = { statementMs: 1_800_000, idleMs: 60_000 };
export const PROGRESS_EVERY = 50_000;
const PREVIEW_SIZE = 5;
const IS_GROUP = `subject LIKE '${EVERY_GROUP}'`;

export interface Run extends RoleStore {
  readonly actor: Actor;
  readonly notice: (text: string) => void;
}

export interface Planned {
  readonly added: number;
  /** Grants that existed with another expiry or reason. */
  readonly updated: number;
  /** Those of them that lose their expiry. */
  readonly madeLasting: number;
}

export type Preview = Terms & { readonly email: string; readonly role: string };

/** Puts the wanted grants that differ from what is in force in the temporary table `planned`. */
async function plan(query: Query): Promise<Planned> {
  await query(
    `CREATE TEMPORARY TABLE planned ON COMMIT DROP AS
     SELECT row_number() OVER () AS place, w.subject, w.role, w.email, g.id IS NOT NULL AS held, in_force,
       in_force AND t.expires_at IS NOT NULL AS was_expiring,
       coalesce(w.reason, CASE WHEN in_force THEN t.reason END) AS reason,
       CASE WHEN in_force AND NOT takes_expiry THEN t.expires_at ELSE w.expires_at END AS expires_at
     FROM wanted w
     LEFT JOIN LATERAL (SELECT id FROM rolegate_grant_rows WHERE subject = w.subject AND role = w.role LIMIT 1) g ON true
     LEFT JOIN LATERAL (
       SELECT * FROM rolegate_terms WHERE g.id IS NOT NULL AND subject = w.subject AND role = w.role LIMIT 1) t ON true,
     LATERAL (SELECT g.id IS NOT NULL AND coalesce(t.expires_at > now(), true) AS in_force) standing,
     LATERAL (SELECT w.sets_expiry AND NOT (w.role = '${BLOCK}' AND in_force
       AND coalesce(w.expires_at < coalesce(t.expires_at, 'infinity'), false)) AS takes_expiry) expiry
     WHERE NOT in_force OR (takes_expiry AND w.expires_at IS DISTINCT FROM date_trunc('milliseconds', t.expires_at))
       OR (w.reason IS NOT NULL AND w.reason IS DISTINCT FROM t.reason)`,
  );
  const [counts] = (await query(
    `SELECT count(*) FILTER (WHERE NOT in_force)::int AS added, count(*) FILTER (WHERE in_force)::int AS updated,
       count(*) FILTER (WHERE was_expiring AND expires_at IS NULL)::int AS "madeLasting" FROM planned`,
  )) as [Planned];
  await refuseWrongNames(query);
  await requireQuotas(query);
  return counts;
}

/** Plans without the lock, and refuses what the writing would. */
export async function planAhead(query: Query, policy: Policy): Promise<Planned> {
  const planned = await plan(query);
  const asPlanned = `(SELECT subject, role, expires_at FROM planned UNION ALL
    SELECT subject, role, expires_at FROM rolegate_grants g
    WHERE NOT EXISTS (SELECT FROM planned p WHERE p.subject = g.subject AND p.role = g.role))`;
  await keepingHolders(query, globalAdmins(policy), async () => {}, { grants: asPlanned });
  return planned;
}

/** Takes the lock that orders all changes, plans, and writes. `first` is SQL to run before the planning. */
export async function commitWanted(query: Query, run: Run, first?: string): Promise<Committed<Planned>> {
  const waitMs = await takeLock(query, run.actor);
  await setActor(query, run.actor.name);
  const { policy } = await readPrincipal(query, run.policyFile, NOBODY);
  const result = await keepingHolders(query, globalAdmins(policy), async () => {
    if (first) await query(first);
    const planned = await writePlanned(query, run, await plan(query));
    if (
      (
        await query(
          `SELECT FROM wanted WHERE role = '${BLOCK}' AND subject ~ '${INTERNATIONAL_DOMAIN}' LIMIT 1`,
        )
      ).length > 0
    )
      await completeBlockSpellings(query);
    return planned;
  });
  return { result, waitMs };
}

/** A statement at a time, so that there is progress to tell of. */
async function writePlanned(query: Query, { actor, notice }: Run, planned: Planned): Promise<Planned> {
  const total = planned.added + planned.updated;
  if (total > PROGRESS_EVERY) await query('CREATE INDEX ON planned USING brin (place)');
  for (let done = 0; done < total; done += PROGRESS_EVERY) {
    if (done > 0) notice(`Written ${done} of ${total}, not yet committed…`);
    const some = `planned WHERE place > ${done} AND place <= ${done + PROGRESS_EVERY}`;
    await query(
      `INSERT INTO rolegate_terms (subject, role, expires_at, reason, granted_by)
       SELECT subject, role, expires_at, reason, $1 FROM ${some} ${REPLACE_TERMS}`,
      [actor.name],
    );
    // Not through the adapter, which can add only one row at a time. These are the rows it would write.
    await query(
      `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(email, role) FROM ${some} AND NOT held`,
    );
  }
  return planned;
}

/** The file's first grants, with the terms that they would have afterwards. */
export function firstAsPlanned(query: Query): Promise<Preview[]> {
  return query(
    `SELECT w.email, w.role, terms.expires_at AS "expiresAt", terms.reason
     FROM (SELECT * FROM wanted ORDER BY line, role LIMIT ${PREVIEW_SIZE}) w, LATERAL (
       SELECT 1 AS rank, expires_at, reason FROM planned WHERE subject = w.subject AND role = w.role UNION ALL
       SELECT 2, expires_at, reason FROM rolegate_grants WHERE subject = w.subject AND role = w.role
       ORDER BY rank LIMIT 1) terms
     ORDER BY w.line, w.role`,
  );
}

/** New grants to a group that is not linked, or to a linked one's plain address. */
async function refuseWrongNames(query: Query): Promise<void> {
  const hasGroups = (await query('SELECT WHERE rolegate_has_groups()')).length > 0;
  const isWrong = hasGroups
    ? `${IS_GROUP} AND subject NOT IN (SELECT subject FROM rolegate_groups)
       OR subject IN (SELECT unnest(addresses) FROM rolegate_groups)`
    : IS_GROUP;
  const [wrong] = await query<{ subject: string }>(
    `SELECT subject FROM planned WHERE NOT in_force AND role <> '${BLOCK}' AND (${isWrong}) LIMIT 1`,
  );
  if (!wrong) return;
  const groups = await linkedGroupNames(query, hasGroups ? [wrong.subject] : []);
  requireGroupName(wrong.subject, groups.get(wrong.subject));
}

/** Finds the subject that would have the most grants once its new scoped ones are added, and asks the quota about it. */
async function requireQuotas(query: Query): Promise<void> {
  const [fullest] = await query<{ email: string; total: number }>(
    `WITH added AS (
       SELECT CASE WHEN ${IS_GROUP} THEN '${EVERY_GROUP}' ELSE subject END AS subject, min(email) AS email, count(*)
       FROM planned WHERE NOT in_force AND strpos(role, '@/') > 0 GROUP BY 1)
     SELECT email, (count + CASE subject WHEN '${EVERY_GROUP}' THEN (SELECT count(*) FROM rolegate_grant_rows WHERE ${IS_GROUP})
       ELSE (SELECT count(*) FROM rolegate_grant_rows g WHERE g.subject = added.subject) END)::integer AS total
     FROM added ORDER BY total DESC LIMIT 1`,
  );
  // The quota is asked about the last of the new grants. No tenant's quota binds the operator.
  if (fullest)
    requireQuota(fullest.email, 'global admin', { total: fullest.total - 1, inTenant: 0, fromAccount: 0 });
}
