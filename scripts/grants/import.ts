import type { Committed } from '../../shared/admin/changes/lock.ts';
import { NOBODY } from '../../shared/identity/subject.ts';
import { readPrincipal } from '../../shared/storage/principals.ts';
import { writeInBatches } from './batches.ts';
import type { FileOptions } from './flags.ts';
import { openGrants } from './grant-file.ts';
import { RoleNames } from './granted-roles.ts';
import {
  commitWanted,
  firstAsPlanned,
  IMPORT_LIMITS,
  type Planned,
  type Preview,
  planAhead,
  type Run,
} from './plan.ts';
import { type Staged, stage } from './stage.ts';

/** A scope is known by its last segment, and a tenant by the second. */
const SCOPE_NAMES = `SELECT DISTINCT unnest(ARRAY[split_part(role, '/', 3), split_part(role, '/', -1)]) AS name
  FROM rolegate_grants WHERE strpos(role, '@/') > 0`;
/** From here on, writing takes seconds. */
const LARGE_FILE = 50_000;

export interface ImportOptions extends Omit<FileOptions, 'notice'> {
  readonly dryRun?: boolean | undefined;
  /** Takes a second connection. */
  readonly batches?: boolean | undefined;
}

/** Only a dry run has a preview. */
type Imported = Committed<Staged & Planned & { readonly preview?: readonly Preview[] }>;

/** Checks a whole file, and then writes it. The caller then waits out the lease. */
export async function importGrants(run: Run, path: string, flags: ImportOptions): Promise<Imported> {
  const { database, policyFile, notice } = run;
  const { policy } = await readPrincipal(database.query, policyFile, NOBODY);
  return database.transaction(IMPORT_LIMITS, async (query) => {
    await query("SET LOCAL jit = off; SET LOCAL work_mem = '32MB'");
    const scopeNames = async (): Promise<string[]> =>
      (await query<{ name: string }>(SCOPE_NAMES)).map(({ name }) => name);
    const options = { ...flags, scopeNames, notice };
    const staged = await stage(query, await openGrants(path, new RoleNames(policy), options), options);
    if (staged.rows >= LARGE_FILE && !flags.batches)
      notice('Revokes and other changes wait while so large a file is written, unless you pass --batches.');
    if (flags.dryRun) {
      const planned = await planAhead(query, policy);
      return { result: { ...staged, ...planned, preview: await firstAsPlanned(query) }, waitMs: 0 };
    }
    notice(`Rows checked: ${staged.rows}. Writing…`);
    const written = flags.batches ? writeInBatches(query, run, policy) : commitWanted(query, run);
    const { result, waitMs } = await written;
    return { result: { ...staged, ...result }, waitMs };
  });
}
