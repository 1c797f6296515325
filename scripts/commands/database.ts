import { quote } from '../../shared/errors.ts';
import { MAX_LEASE_MS, readLease, setLease } from '../database/lease.ts';
import { migrate as runMigrate } from '../database/migrate.ts';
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
