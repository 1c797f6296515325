import { parse } from 'csv-parse/sync';
import { BLOCK } from '../../shared/access/block.ts';
import { addressIn, fromCell } from '../../shared/admin/cells.ts';
import { quote } from '../../shared/errors.ts';

const DELIMITERS = [',', ';', '\t'];
const DUMP_HEADER = /^COPY \S+ \((.*)\) FROM stdin;$/;
/** Tried on a heading without its letter case, spaces and punctuation. An earlier pattern wins. */
const HEADINGS = {
  email: [
    /^(user)?e?mail(address)?$/,
    /email/,
    /^(address|user|userid|username|member|principal|account|subject)$/,
  ],
  role: [/^role$/, /^(rolename|userrole|roles)$/],
  expiry: [/^expiresat$/, /^(expir(es?|y|ation)|ends?|(valid)?until|validto)(at|on|date|time)?(utc)?$/],
  reason: [/^reason$/, /^(why|justification)$/],
};

export const CSV_OPTIONS = { ltrim: true, relax_quotes: true, relax_column_count: true } as const;

export type Columns = Record<keyof typeof HEADINGS, number | undefined>;

export interface Layout {
  readonly delimiter: string;
  /** How many lines come before the first row: a title, the header. */
  readonly skip: number;
  readonly columns: Columns;
  /** Undefined where the file has none. */
  readonly header: readonly string[] | undefined;
  /** The COPY block of a pg_dump, which knows no quoting and ends at a line "\.". */
  readonly isDump: boolean;
  readonly ignored: readonly string[];
}

/** Works out from a file's first lines how its rows are laid out. */
export function detectLayout(lines: readonly string[], isRole: (text: string) => boolean): Layout {
  for (const [index, line] of lines.entries()) {
    const dumped = DUMP_HEADER.exec(line)?.[1];
    for (const delimiter of DELIMITERS) {
      const header = cellsOf(dumped ?? line, delimiter);
      const columns = columnsOf(header);
      if (columns.email === undefined || columns.role === undefined) continue;
      const ignored = header
        .filter((name, column) => name && !Object.values(columns).includes(column))
        .map(quote);
      return {
        delimiter: dumped ? '\t' : delimiter,
        skip: index + 1,
        columns,
        header,
        isDump: !!dumped,
        ignored,
      };
    }
    // A header below a grant would make that grant a title.
    if (looksLikeGrant(line, isRole) && !line.startsWith('#')) break;
  }

  const tables = DELIMITERS.map((delimiter) => ({
    delimiter,
    rows: lines.map((line) => cellsOf(line, delimiter)),
  }));
  const score = ({ rows }: (typeof tables)[number]): number =>
    rows.filter((cells) => cells.length > 1 && cells.some(isAddressLike)).length;
  const { delimiter, rows } = tables.reduce((best, table) => (score(table) > score(best) ? table : best));
  const isTitle = (cells: readonly string[]): boolean =>
    cells.filter(Boolean).length < 2 &&
    !cells.some(isAddressLike) &&
    !looksLikeGrant(cells.join(' '), isRole);
  const isGrant = (cells: readonly string[]): boolean => cells.some(isAddressLike) && cells.some(isRole);
  const sample =
    rows.find((cells) => isGrant(cells) && !cells[0]?.startsWith('#')) ??
    rows.find((cells) => cells.some(isAddressLike)) ??
    [];
  const email = Math.max(sample.findIndex(isAddressLike), 0);
  const role = sample.some(isRole) && !isRole(sample[email + 1] ?? '') ? sample.findIndex(isRole) : email + 1;
  // Only in the documented order do further columns have a meaning.
  const documented = email + role === 1;
  const columns = { email, role, expiry: documented ? 2 : undefined, reason: documented ? 3 : undefined };
  const ignored = sample.flatMap((cell, column) =>
    cell && !/^g$/i.test(cell) && !Object.values(columns).includes(column) ? [`number ${column + 1}`] : [],
  );
  return {
    delimiter,
    skip: Math.max(
      rows.findIndex((cells) => !isTitle(cells)),
      0,
    ),
    columns,
    header: undefined,
    isDump: false,
    ignored,
  };
}

/** Whether some text holds both an address and a role, however they are separated. */
export function looksLikeGrant(text: string, isRole: (text: string) => boolean): boolean {
  const words = text.split(/[\s,;|"<>]+/);
  return words.some(isAddressLike) && words.some(isRole);
}

function isAddressLike(cell: string): boolean {
  return cell !== BLOCK && !cell.includes('@/') && /^[^\s,;]*@[^\s,;]+$/.test(addressIn(cell));
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (parse(line, { ...CSV_OPTIONS, delimiter })[0] ?? []).map((cell) => fromCell(cell));
  } catch {
    // The first line of a cell that has several, or a title with a stray quotation mark.
    return line.split(delimiter).map((cell) => fromCell(cell.replaceAll('"', '')));
  }
}

function columnsOf(header: readonly string[]): Columns {
  const names = header.map((name) => (name.includes('@') ? '' : name.toLowerCase().replace(/[^a-z]/g, '')));
  const find = (patterns: RegExp[]): number | undefined =>
    patterns.map((pattern) => names.findIndex((name) => pattern.test(name))).find((column) => column >= 0);
  return {
    email: find(HEADINGS.email),
    role: find(HEADINGS.role),
    expiry: find(HEADINGS.expiry),
    reason: find(HEADINGS.reason),
  };
}
