// From a file to its rows, each checked.
import { basename } from 'node:path/posix';
import { RouteTable } from '../../shared/access/route-table.ts';
import { EVERYWHERE } from '../../shared/access/scope.ts';
import { requireRoutedScope } from '../../shared/admin/changes/grantable.ts';
import { fromCell, fromTextCell } from '../../shared/admin/lists/cells.ts';
import { messageOf } from '../../shared/errors.ts';
import { openText } from '../files/text.ts';
import { assignColumns, type Columns, describeColumns } from './columns.ts';
import { type FileOptions, type Header, listOf } from './flags.ts';
import { parseScopePrefix, type RoleNames } from './granted-roles.ts';
import { Doubt, type Reading } from './reading.ts';
import { type FileRecord, readRecords } from './records.ts';
import { type FileGrant, readRow } from './row.ts';
import { scanStatuses } from './status-scan.ts';
import { findTable, repeatsHeader } from './table.ts';
import { scopeKey } from './unread.ts';
import { isGrantee, looksLikeGrant, ptypeColumnOf } from './values.ts';

/** With neither a grant nor a problem, it is skipped. */
interface FileRow {
  readonly line: number;
  readonly grant?: FileGrant;
  readonly problem?: string;
}

export interface GrantFile {
  readonly header: Header;
  /** Some at a time. It throws where the file could mean less access than is read, or someone else's. */
  readonly rows: AsyncIterable<FileRow[]>;
}

/** Refuses what is wrong with the flags or the header, before it could be said of every row. */
export async function openGrants(path: string, names: RoleNames, options: FileOptions): Promise<GrantFile> {
  const { role = [], scope = EVERYWHERE, scopePrefix, notice } = options;
  const file = await openText(path, options.encoding);
  const table = await findTable(file, names.isRole, options);
  const seen = {
    rules: 0,
    denials: 0,
    keys: 0,
    scope: false,
    emptyScope: '',
    unknownStatuses: new Set<string>(),
  };
  const knownStatuses = await scanStatuses(file, table);
  const isScoped = (cell: string): boolean => cell.includes('@/') && names.isRole(cell);
  const isGlobal = options.scope === EVERYWHERE && ![...role, ...table.sample.flat()].some(isScoped);
  const given = [scope, ...role.filter(isScoped)].flatMap((one) => scopeKey(basename(one)) || []);
  const cells = table.sample.flatMap((row) => [...row.entries()]);
  const tenantColumns = new Set(cells.flatMap(([at, cell]) => (given.includes(scopeKey(cell)) ? at : [])));
  const reading: Reading = {
    options,
    names,
    table,
    file,
    seen,
    isGlobal,
    tenantColumns,
    knownStatuses,
    layouts: new Map(),
  };
  layoutOf(table.sample[0] ?? [], reading);
  if (scopePrefix !== undefined) parseScopePrefix(scopePrefix);
  if (scopePrefix !== undefined || role.some(isScoped)) await routesOf(reading);
  if (scope !== EVERYWHERE) requireRoutedScope(await routesOf(reading), scope);
  for (const text of role.flatMap((one) => names.split(one)))
    if (scope === EVERYWHERE) names.granted(text, undefined, reading.routes);
  if (table.titleLines > 0)
    notice(`The table starts on line ${table.titleLines + 1}. What stands above it is not read.`);
  if (file.guessed)
    notice(`The file is not UTF-8. Reading it as ${file.encoding}; --encoding names another.`);
  return { header: table.header, rows: rowsOf(reading) };
}

async function* rowsOf(reading: Reading): AsyncGenerator<FileRow[]> {
  const { options, file, table, seen } = reading;
  const { trusted, settled } = layoutOf(table.sample[0] ?? [], reading);
  for await (const records of readRecords(file, table)) {
    if (records.some(({ cells }) => cells.some((cell) => /^\s*\/.|@\//.test(cell)))) await routesOf(reading);
    if (records.some(({ cells }) => cells.some((cell, column) => cell && !trusted.has(column))))
      reading.scopeNames ??= new Set((await options.scopeNames?.())?.map(scopeKey).filter(Boolean));
    yield records.flatMap((record) => readRecord(record, reading));
  }
  if (!seen.scope && (options.scopePrefix !== undefined || (settled.has('scope') && !options.scope)))
    throw new Error('Nothing was imported: no row has a tenant. Name their column: --column scope=HEADING.');
  if (seen.unknownStatuses.size > 0)
    options.notice(
      `Rows were skipped whose status is not known to mean active: ${listOf([...seen.unknownStatuses])}.`,
    );
  if (seen.keys > 0)
    options.notice(
      `API keys skipped: ${seen.keys}. An import changes no key. "rolegate keys create" makes one.`,
    );
  if (seen.rules > 0)
    options.notice(`Casbin rules and inheritance skipped: ${seen.rules}. Put them in permissions.csv.`);
  if (seen.denials > 0)
    options.notice(`Of those, ${seen.denials} deny something. See that no rule of yours allows it.`);
}

function readRecord({ line, cells: raw }: FileRecord, reading: Reading): FileRow[] {
  const { table, names, options } = reading;
  const cells = raw.map(fromCell);
  if (!cells.some(Boolean) || repeatsHeader(table, cells)) return [];
  if (raw[0]?.startsWith('#')) {
    if (!looksLikeGrant(raw.join(' '), names.isRole) && !(options.role && cells.some(isGrantee))) return [];
    if (!table.header || layoutOf([], reading).fields.email.includes(0)) return [{ line }];
    return [{ line, problem: 'The row may be a comment or a grant. Remove it, or the "#" at its start.' }];
  }
  try {
    const columns = layoutOf(cells, reading);
    for (const at of columns.fields.reason) if (at < cells.length) cells[at] = fromTextCell(raw[at]);
    const grants = readRow({ ...columns, line, cells }, reading);
    return grants.length > 0 ? grants.map((grant) => ({ line, grant })) : [{ line }];
  } catch (error) {
    if (error instanceof Doubt) throw new Error(`Nothing was imported.\n${error.message}`);
    return [{ line, problem: messageOf(error) }];
  }
}

/** The table's own columns, or those of a line of Casbin's among its rows. */
function layoutOf(cells: readonly string[], reading: Reading): Columns {
  const { table, options, layouts } = reading;
  const isLine = !table.header || (cells[0] === 'g' && layoutOf([], reading).fields.email.includes(0));
  const ptype = isLine ? ptypeColumnOf(cells) : undefined;
  const columns = layouts.get(ptype) ?? assignColumns(reading, ptype);
  if (!layouts.has(ptype)) options.notice(describeColumns(columns, options));
  layouts.set(ptype, columns);
  return columns;
}

async function routesOf(reading: Reading): Promise<RouteTable> {
  reading.routes ??= new RouteTable((await reading.options.routes?.()) ?? []);
  return reading.routes;
}
