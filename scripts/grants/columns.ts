// Which column is read as what.
import { askedColumns, type Field, type FileOptions, findColumn, flagFor, labelOf, listOf } from './flags.ts';
import { areSeries, casbinColumnsOf, type Heading, type Kind, readHeading } from './headings.ts';
import { type KnownStatuses, type Status, statusRuleFor } from './status.ts';
import { notGrants, type Table } from './table.ts';
import { addressesIn, type IsRole, isGrantee, ptypeColumnOf } from './values.ts';

/** Only `role` may have several columns. */
type Fields = Readonly<Record<Field | 'ptype', readonly number[]>>;
type IsFree = (column: number) => boolean;

export interface Columns {
  readonly header: Table['header'];
  readonly headings: readonly Heading[];
  readonly fields: Fields;
  readonly statuses: readonly (readonly [column: number, statusOf: (cell: string) => Status])[];
  /** Those that are read or ignored, and need no closer look. */
  readonly trusted: ReadonlySet<number>;
  /** The fields that `--column` has settled. */
  readonly settled: ReadonlySet<Field>;
}

/** What is known of a file before its rows are read. */
interface Source {
  readonly table: Table;
  readonly options: FileOptions;
  readonly names: { readonly isRole: IsRole };
  readonly knownStatuses: ReadonlyMap<number, KnownStatuses>;
}

const NO_FIELDS: Fields = { ptype: [], email: [], role: [], scope: [], expires_at: [], reason: [] };

/** For a table's rows, or with `ptype` for those that are Casbin's lines, with their type in that column. */
export function assignColumns({ table, options, names, knownStatuses }: Source, ptype?: number): Columns {
  const header = ptype === undefined ? table.header : undefined;
  const headings = header?.map(readHeading) ?? [];
  const find = (name: string): number => findColumn(table.header, name);
  const asked = askedColumns(options).map(([field, name]) => [field, find(name)] as const);
  const ignored = new Set(options.ignoreColumn?.map(find));
  const taken = new Set([...asked.map(([, column]) => column), ...ignored]);
  const settled = new Set(asked.map(([field]) => field));
  const single = asked.filter(([field]) => field !== 'role');
  if (taken.size < asked.length + ignored.size || new Map(single).size < single.length)
    throw new Error('The flags may name each column once, and each field but "role" once.');

  const isFree = (column: number): boolean => column >= 0 && !taken.has(column);
  const casbin =
    ptype === undefined ? header && casbinColumnsOf(header) : [0, 1, 2, 3].map((at) => ptype + at);
  const found: Partial<Fields> = casbin
    ? Object.fromEntries(['ptype', 'email', 'role', 'scope'].map((field, at) => [field, [casbin[at]]]))
    : header
      ? byHeading(table, options, isFree)
      : byOrder(table, names.isRole, isFree);
  const fields = { ...NO_FIELDS };
  for (const field of Object.keys(fields) as Field[])
    fields[field] = settled.has(field)
      ? asked.filter(([one]) => one === field).map(([, column]) => column)
      : (found[field] ?? []).filter(isFree);

  const trusted = new Set([...taken, ...Object.values(header ? fields : { ...fields, reason: [] }).flat()]);
  if (numbersRows(table)) trusted.add(0);
  const isRead = (column: number): boolean => trusted.has(column) || fields.reason.includes(column);
  const width = Math.max(
    header?.length ?? 0,
    ...table.sample.map(({ length }) => length),
    ...[...knownStatuses.keys()].map((column) => column + 1),
  );
  const statuses = [...Array(width).keys()].flatMap((column) => {
    const rule = isRead(column) ? undefined : statusRuleFor(header?.[column]);
    // The scan has looked at the table's own rows, and not at Casbin's lines.
    const known = (ptype === undefined && knownStatuses.get(column)) || new Set<Status>();
    return rule ? [[column, (cell: string) => rule.judge(cell, known)] as const] : [];
  });
  const columns = { header, headings, fields, statuses, trusted, settled };
  requireFields(table, columns, options);
  return columns;
}

export function describeColumns({ header, fields, statuses }: Columns, { role }: FileOptions): string {
  const used = Object.entries({ ...fields, status: statuses.flatMap(([at]) => (header?.[at] ? at : [])) });
  const read = used.flatMap(([field, some]) => some.map((one) => `${labelOf(header, one)} as ${field}`));
  const unread = (header ?? []).flatMap((name, column) =>
    name && !used.some(([, columns]) => columns.includes(column)) ? [labelOf(header, column)] : [],
  );
  const ignored = unread.length > 0 ? `\nIgnored columns: ${listOf(unread)}.` : '';
  return `Reading ${listOf(read)}${role ? ', and the role from --role' : ''}.${ignored}`;
}

function byHeading(table: Table, { scopePrefix }: FileOptions, isFree: IsFree): Partial<Fields> {
  const kinds = (table.header ?? []).map((text) => readHeading(text).kind);
  const headed = (...wanted: Kind[]): number[] =>
    kinds.flatMap((kind, column) => (wanted.includes(kind) && isFree(column) ? column : []));
  // Of several, the others are judged row by row, as any column that is not read.
  const filledFirst = (columns: number[], test: (cell: string) => boolean): number[] =>
    [...columns.filter((column) => cellsIn(table, column).some(test)), ...columns].slice(0, 1);
  return {
    email: filledFirst(headed('person', 'account'), isGrantee),
    role: headed('role'),
    scope: filledFirst(scopePrefix === undefined ? headed('scope') : headed('scope', 'tenant'), Boolean),
    expires_at: filledFirst(headed('expires_at'), Boolean),
    reason: headed('reason').slice(0, 1),
  };
}

function byOrder({ sample }: Table, isRole: IsRole, isFree: IsFree): Partial<Fields> {
  const rows = sample.filter((cells) => cells.some(isGrantee) && ptypeColumnOf(cells) === undefined);
  const row = rows.find((cells) => cells.some(isRole)) ?? rows[0] ?? ['', ''];
  const first = row.findIndex((cell, column) => isFree(column) && isGrantee(cell));
  const email = Math.max(first, 0);
  const holdsRole = (cell: string, column: number): boolean => isFree(column) && isRole(cell);
  const named = holdsRole(row[email + 1] ?? '', email + 1) ? email + 1 : row.findIndex(holdsRole);
  // With no role of the policy's in sight, the next cell is a misspelt one.
  const role = named < 0 && (rows.length === 0 || row[email + 1]) ? email + 1 : named;
  // Only in the documented order do further columns have a meaning.
  const isDocumented = email + role === 1 && role >= 0;
  return { email: [email], role: [role], ...(isDocumented && { expires_at: [2], reason: [3] }) };
}

function cellsIn({ sample }: Table, column: number): string[] {
  return sample.map((cells) => cells[column] ?? '');
}

/** A first column with a number or a UUID of its own in each row. A tenant's number would come again. */
function numbersRows(table: Table): boolean {
  const numbers = cellsIn(table, 0);
  const isNumbered = numbers.every((one) => /^(\d+|[\da-f-]{24,})$/i.test(one));
  return /^(#|id|)$/i.test(table.header?.[0] ?? '') && isNumbered && new Set(numbers).size === numbers.length;
}

function requireFields(table: Table, { header, fields, settled }: Columns, { role }: FileOptions): void {
  const choice = (columns: readonly number[], field: Field): string =>
    listOf(columns.map((column) => flagFor(header, column, field))).replaceAll(', --', ' or --');
  if (fields.email.length === 0) {
    const holders = [...(header ?? []).keys()].filter((at) => addressesIn(cellsIn(table, at).join())[0]);
    if (holders.length === 0) throw notGrants('no column holds email addresses');
    throw new Error(`No heading says which column holds the grantee. Pass ${choice(holders, 'email')}.`);
  }
  const [column] = fields.role;
  if (column === undefined && role) return;
  if (column === undefined)
    throw new Error('The file has no role column. Pass --role ROLE for everyone, or --column role=HEADING.');
  if (!header && !settled.has('role') && isGrantee(table.sample[0]?.[column] ?? ''))
    throw new Error('The first line has several addresses. Give each a line of its own.');
  if (header && !settled.has('role') && !areSeries(fields.role.map((one) => header[one] ?? '')))
    throw new Error(`Several columns could hold the role. Pass ${choice(fields.role, 'role')} or several.`);
  if (role)
    throw new Error(`The file seems to have roles. Leave --role out, or add ${flagFor(header, column)}.`);
}
