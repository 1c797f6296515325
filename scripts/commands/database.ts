import { quote } from '../../shared/errors.ts';
import { MAX_LEASE_MS, readLease, setLease } from '../database/lease.ts';
import { migrate as runMigrate } from '../database/migrate.ts';
import { type PruneOptions, prune } from '../database/prune.ts';
import { announceDatabase, changeDatabase, commandActor, withDatabase } from './context.ts';
import { formatDuration, parseDuration } from './duration.ts';
import { type JsonOption, notice, report } from './output.ts';

export async function migrate(options: JsonOption): Promise<void> {
  const { from, to } = await runMigrate(await announceDatabase(), undefined, notice);
  const sentence =
    from === to ? `The schema is up to date, at version ${to}.` : `Migrated from version ${from} to ${to}.`;
  await report(options, { from, to }, sentence);
}

export async function lease(duration: string | undefined, options: JsonOption): Promise<void> {
  const leaseMs = duration === undefined ? undefined : (parseDuration(duration) ?? Number.NaN);
  if (leaseMs !== undefined && !(leaseMs <= MAX_LEASE_MS)) {
    throw new Error(`${quote(String(duration))} is not a lease. Write it like 0, 250ms or 5s, at most 30s.`);
  }
  const onWait = (ms: number): void => notice(`Waiting ${formatDuration(ms)} for the old lease to run out…`);
  const current = await (leaseMs === undefined ? withDatabase : changeDatabase)((database) =>
    leaseMs === undefined ? readLease(database) : setLease(database, leaseMs, commandActor(), onWait),
  );
  const shown = formatDuration(current.leaseMs);
  await report(options, current, shown);
  if (current.waitMs > current.leaseMs) {
    notice(`Role calls still wait ${formatDuration(current.waitMs)}. "rolegate lease ${shown}" ends that.`);
  }
}

export async function pruneAudit(age: string, options: JsonOption & PruneOptions): Promise<void> {
  const ageMs = parseDuration(age);
  // Postgres has no time so long ago, and "6m" is more likely to mean months than minutes.
  if (ageMs === undefined || !/[dw]$/.test(age) || ageMs > Date.now())
    throw new Error(`${quote(age)} is not an age. Write it in days or weeks, like 90d or 52w.`);
  const pruned = await changeDatabase((database) => prune(database, ageMs, options));
  await report(
    options,
    pruned,
    `Entries ${options.dryRun ? 'that would be ' : ''}deleted: ${pruned.deleted}. Terms of ended grants: ${pruned.terms ?? 0}.`,
  );
  if (pruned.unpublished > 0)
    notice(
      `Kept, since the relay has not published them: ${pruned.unpublished}. --unpublished deletes those too.`,
    );
}
