import { BLOCK } from '../../shared/access/block.ts';
import { type Actor, type Committed, changeGrants } from '../../shared/admin/change.ts';
import { hasLastingAdmin, lastAdmin } from '../../shared/admin/last-admin.ts';
import type { RoleStore } from '../../shared/admin/roles.ts';
import { MAX_GRANTS, REPLACE_TERMS, tooManyGrants } from '../../shared/admin/writes.ts';
import type { TransactionLimits } from '../../shared/storage/database.ts';
import type { Query } from '../../shared/storage/driver.ts';
import { readStanding } from '../../shared/storage/snapshot.ts';
import { type FileOptions, readGrantFile } from './grant-file.ts';
import { stage } from './stage.ts';

const LIMITS: TransactionLimits = { statementMs: 1_800_000, idleMs: 60_000 };
/** The grants as they would be after the import. */
const AS_PLANNED = `(SELECT subject, role, expires_at FROM planned UNION ALL
  SELECT subject, role, expires_at FROM rolegate_grants g
  WHERE NOT EXISTS (SELECT FROM planned p WHERE p.subject = g.subject AND p.role = g.role))`;

export interface Imported {
  readonly added: number;
  /** Grants that existed with another expiry or reason. */
  readonly updated: number;
  readonly unchanged: number;
  readonly skipped: number;
}

/** Imports a file in one transaction. The caller then waits out the lease. */
export async function importGrants(
  { database, policyFile }: RoleStore,
  actor: Actor,
  path: string,
  options: FileOptions & { readonly dryRun?: boolean | undefined },
  notice: (text: string) => void,
): Promise<Committed<Imported>> {
  const { policy } = await readStanding(database.query, policyFile, []);
  return database.transaction(LIMITS, async (query) => {
    await query("SET LOCAL jit = off; SET LOCAL work_mem = '32MB'");
    const { rows, skipped } = await stage(query, readGrantFile(path, policy.roles, options, notice), notice);
    const count = async (): Promise<Imported> => {
      const { added, updated } = await plan(query);
      await refuseTooMany(query);
      return { added, updated, unchanged: rows - added - updated, skipped };
    };
    if (options.dryRun) {
      const result = await count();
      if ((await hasLastingAdmin(query, policy)) && !(await hasLastingAdmin(query, policy, AS_PLANNED)))
        throw lastAdmin();
      return { result, waitMs: 0 };
    }

    notice(`Rows checked: ${rows}. Writing…`);
    return changeGrants(query, policyFile, actor, async () => {
      const imported = await count();
      await query(
        `INSERT INTO rolegate_terms (subject, role, expires_at, reason, granted_by)
         SELECT subject, role, expires_at, reason, $1 FROM planned ${REPLACE_TERMS}`,
        [actor.name],
      );
      // Not through the adapter, which can add only one row at a time. These are the rows it would write.
      await query(
        `INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(email, role) FROM planned WHERE NOT held`,
      );
      return imported;
    });
  });
}

/** Puts the wanted grants that differ from what is in force in the temporary table `planned`. */
async function plan(query: Query): Promise<Pick<Imported, 'added' | 'updated'>> {
  await query(
    `CREATE TEMPORARY TABLE planned ON COMMIT DROP AS
     SELECT w.subject, w.role, w.email, g.id IS NOT NULL AS held, in_force,
       coalesce(w.reason, CASE WHEN in_force THEN t.reason END) AS reason,
       CASE WHEN takes_expiry THEN w.expires_at WHEN in_force THEN t.expires_at END AS expires_at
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
    `SELECT count(*) FILTER (WHERE NOT in_force)::int AS added, count(*) FILTER (WHERE in_force)::int AS updated FROM planned`,
  )) as [Pick<Imported, 'added' | 'updated'>];
  return counts;
}

/** Only scopes can make that many, so a set without any is spared the count. */
async function refuseTooMany(query: Query): Promise<void> {
  const [over] = await query<{ email: string }>(
    `SELECT email FROM (SELECT subject, min(email) AS email, count(*) AS added FROM planned WHERE NOT in_force AND role <> '${BLOCK}' GROUP BY subject) p
     WHERE (EXISTS (SELECT FROM planned WHERE strpos(role, '@/') > 0) OR EXISTS (SELECT FROM rolegate_grant_rows WHERE strpos(role, '@/') > 0))
       AND added + (SELECT count(DISTINCT role) FROM rolegate_grants g WHERE g.subject = p.subject AND role <> '${BLOCK}') > ${MAX_GRANTS}
     LIMIT 1`,
  );
  if (over) throw tooManyGrants(over.email);
}
