import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { stringify } from 'csv-stringify/sync';
import { parseScopeFilter } from '../../shared/access/scope.ts';
import { waitOutLease } from '../../shared/admin/changes/lock.ts';
import { EXPORT_HEADER, toCell, toRoleCell } from '../../shared/admin/lists/cells.ts';
import { type Grant, listGrants } from '../../shared/admin/lists/grants.ts';
import { quote } from '../../shared/errors.ts';
import { kindOf } from '../../shared/identity/subject.ts';
import { pagesOf } from '../database/pages.ts';
import { readOffset } from '../grants/dates.ts';
import { type ImportOptions, importGrants } from '../grants/import.ts';
import { changeDatabase, commandActor, currentPolicy, currentRoutes, withDatabase } from './context.ts';
import { type JsonOption, notice, printList, report, write } from './output.ts';

export async function importFile(file: string, options: ImportOptions & JsonOption): Promise<void> {
  if (options.utcOffset !== undefined && !readOffset(options.utcOffset)) {
    throw new Error(`--utc-offset is ${quote(options.utcOffset)}. Write it like +01:00, or Z.`);
  }
  const scope = options.scope === undefined ? undefined : parseScopeFilter(options.scope);
  const flags = { ...options, scope, routes: currentRoutes };
  const policyFile = await currentPolicy();
  const { result, waitMs } = await asRegularFile(file, (path) =>
    changeDatabase(
      (database) => importGrants({ database, policyFile, actor: commandActor(), notice }, path, flags),
      options.batches ? 2 : 1,
    ),
  );
  await waitOutLease(waitMs);
  const { rows, added, updated, skipped, global, madeLasting, preview = [] } = result;
  if (rows === 0 && skipped > 0)
    throw new Error(`Nothing was imported: every row was skipped, ${skipped} in all.`);
  const unchanged = rows - added - updated;
  if (madeLasting > 0)
    notice(`Grants that lose their expiry, since the file's cell for it is empty: ${madeLasting}.`);
  const counts = `${added} added, ${updated} updated, ${unchanged} unchanged${skipped > 0 ? `, ${skipped} skipped` : ''}.\nGlobal grants in the file: ${global}.`;
  const first = preview.map(
    ({ email, role, expiresAt, reason }) =>
      `  ${email}  ${role}  ${expiresAt ? `until ${expiresAt.toISOString()}` : 'no expiry'}${reason ? `  ${quote(reason)}` : ''}`,
  );
  if (first.length > 0) first.unshift('The first grants, as they would be stored:');
  if (options.json) for (const line of first) notice(line);
  const text = options.dryRun ? [`Dry run, nothing written: ${counts}`, ...first].join('\n') : counts;
  await report(options, { added, updated, unchanged, skipped, global }, text);
}

export function exportAll(options: JsonOption & { bom?: boolean; scope?: string }): Promise<void> {
  const scope = options.scope === undefined ? undefined : parseScopeFilter(options.scope);
  return withDatabase((database) =>
    database.transaction({ statementMs: 60_000, idleMs: 600_000 }, async (query) => {
      // One snapshot for all the pages.
      await query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY');
      const pages = withoutKeys(pagesOf((page) => listGrants(query, { scope }, page)));
      if (options.json) return printList(options, pages, []);
      await write(stringify([EXPORT_HEADER], { bom: options.bom === true }));
      for await (const grants of pages) {
        const rows = grants.map((g) => [
          toCell(g.email),
          toRoleCell(g.role),
          g.expiresAt?.toISOString(),
          toCell(g.reason ?? ''),
        ]);
        // Also quoted for the other separators, at which a spreadsheet may split and so find a formula.
        await write(stringify(rows, { quoted_match: /[;\t\r]/ }));
      }
    }),
  );
}

/** A key's grant is of no use without its secret, which no export holds. */
async function* withoutKeys(pages: AsyncIterable<Grant[]>): AsyncGenerator<Grant[]> {
  let keys = 0;
  for await (const page of pages) {
    const grants = page.filter(({ email }) => kindOf(email) !== 'key');
    keys += page.length - grants.length;
    yield grants;
  }
  if (keys > 0) notice(`API keys left out: ${keys}. Only a backup of the database keeps them.`);
}

/** A file is read more than once, so a pipe, or `-` for standard input, is first copied to one. */
async function asRegularFile<T>(file: string, use: (path: string) => Promise<T>): Promise<T> {
  const info = file === '-' ? undefined : await stat(file).catch(() => null);
  if (info === null || info?.isDirectory())
    throw new Error(info ? `${quote(file)} is a folder.` : `There is no file ${quote(file)}.`);
  if (info?.isFile()) return use(file);
  const folder = await mkdtemp(join(tmpdir(), 'rolegate-import-'));
  try {
    await pipeline(
      info ? createReadStream(file) : process.stdin,
      createWriteStream(join(folder, 'grants.csv')),
    );
    return await use(join(folder, 'grants.csv'));
  } finally {
    await rm(folder, { recursive: true });
  }
}
