// Finds the table in a file: its separator, its header and its first rows.
import { parse } from 'csv-parse/sync';
import { fromCell } from '../../shared/admin/lists/cells.ts';
import { LONGEST_LINE, readLines, type TextFile } from '../files/text.ts';
import { whenIs } from './ahead.ts';
import { isDate } from './dates.ts';
import { findDumpedTable, isDump } from './dump.ts';
import { askedColumns, type FileOptions, type Header } from './flags.ts';
import { casbinColumnsOf, namesGrantee, readHeading } from './headings.ts';
import { CSV_OPTIONS, type Dialect, type FileRecord, readRecords } from './records.ts';
import { addressesIn, type IsRole, isGrantee, looksLikeGrant, ptypeColumnOf } from './values.ts';

const DELIMITERS = [',', ';', '\t'];
const SAMPLE_LINES = 200;
export const MAX_COLUMNS = 1000;
/** A spreadsheet may wrap a heading, and a form's question may have several lines. */
const HEADER_LINES = 10;
const IAM = [/^roles\/[\w.]+$/, /^\W*(user|domain|serviceAccount):\S/];

export interface Table extends Dialect {
  readonly header: Header;
  /** The first rows, without empty ones and comments. */
  readonly sample: readonly (readonly string[])[];
  /** How many lines stand above the table. */
  readonly titleLines: number;
}

type Start = Omit<Table, 'sample'>;

/** Throws one line for a file that is no list of grants. */
export async function findTable(file: TextFile, isRole: IsRole, options: FileOptions): Promise<Table> {
  const lines = await firstLines(file);
  refuseOtherFormats(lines);
  const start: Start = isDump(lines)
    ? { ...(await findDumpedTable(file)), delimiter: '\t', isDump: true, titleLines: 0 }
    : (withHeader(lines, isRole, options) ?? withoutHeader(lines, isRole));
  const sample = await firstRows(file, start);
  const isIam = (cells: readonly string[]): boolean =>
    IAM.every((form) => cells.some((one) => form.test(one)));
  if (sample.some(isIam))
    throw notGrants('it is a Google Cloud IAM policy, whose roles are not those of your functions');
  const listed = sample.filter((cells) => isRow(cells) || addressesIn(cells.join(' ')).length > 0);
  if (!start.header && (listed.length === 0 || listed.length < sample.length / 4))
    throw notGrants('it has no header with an email column, and few of its lines, if any, hold an address');
  refuseLimitsAbove(lines.slice(0, start.titleLines), start.delimiter);
  return { ...start, sample };
}

/** Files that were joined end to end have their header again among the rows. */
export function repeatsHeader({ header }: Table, cells: readonly string[]): boolean {
  return header?.every((name, at) => name.toLowerCase() === cells[at]?.toLowerCase()) === true;
}

/** Such as "Tenant,acme", or the upper half of a header that has two rows. */
function refuseLimitsAbove(lines: readonly string[], delimiter: string): void {
  const isLimit = (cell: string): boolean =>
    /expires|tenant|scope/.test(readHeading(cell).kind) || (isDate(cell) && whenIs(cell, {}) === 'ahead');
  const at = lines.findIndex((line) => {
    const cells = cellsOf(line.replaceAll(': ', delimiter), delimiter).filter(Boolean);
    return !line.startsWith('#') && cells.length > 1 && cells.some(isLimit);
  });
  if (at >= 0)
    throw new Error(`Line ${at + 1}, above the table, may limit the grants. If not, start it with "#".`);
}

async function firstLines(file: TextFile): Promise<string[]> {
  const lines: string[] = [];
  for await (const some of readLines(file))
    if (lines.push(...some.slice(0, SAMPLE_LINES)) >= SAMPLE_LINES || lines.join('').length >= LONGEST_LINE)
      break;
  return lines.slice(0, SAMPLE_LINES);
}

async function firstRows(file: TextFile, dialect: Dialect): Promise<string[][]> {
  const rows: FileRecord[] = [];
  const counts = ({ cells }: FileRecord): boolean => cells.some(Boolean) && !cells[0]?.startsWith('#');
  for await (const some of readRecords(file, dialect))
    if (rows.push(...some.filter(counts)) >= SAMPLE_LINES) break;
  return rows.slice(0, SAMPLE_LINES).map(({ cells }) => cells.slice(0, MAX_COLUMNS).map(fromCell));
}

function refuseOtherFormats(lines: readonly string[]): void {
  const first = lines.find((line) => line.trim())?.trim();
  if (first === undefined) throw new Error('The file is empty.');
  if (/^[[{]$|^\[?\s?\{\s*"|^\["/.test(first)) throw new Error('The file is JSON. Import takes CSV.');
  if (/^<(\?xml|!doctype|html|table)/i.test(first)) throw notGrants('it is XML or HTML');
  if (lines.some((line) => line.includes('\0'))) throw notGrants('it is not text');
  if (first.length >= LONGEST_LINE) throw notGrants('its first line is too long');
}

/** The line, above the first grant, that is most like a header. Of two alike, the earlier one is a title. */
function withHeader(lines: readonly string[], isRole: IsRole, options: FileOptions): Start | undefined {
  const named = [...askedColumns(options).map(([, name]) => name), ...(options.ignoreColumn ?? [])];
  const isNamed = (name: string): boolean => named.some((one) => one.toLowerCase() === name.toLowerCase());
  let best: (Start & { score: number }) | undefined;
  for (const [index, line] of lines.entries()) {
    const isComment = line.startsWith('#');
    if (!isComment && looksLikeGrant(line, isRole)) break;
    const readings = DELIMITERS.map((delimiter) => headerAt(lines, index, delimiter));
    if (readings.some(({ header }) => isGrantee(header[0] ?? '') || ptypeColumnOf(header) !== undefined))
      break;
    for (const reading of readings) {
      const { header } = reading;
      const width = header.filter(Boolean).length;
      if (header.length > MAX_COLUMNS || header.some(isGrantee)) continue;
      const isKnown =
        header.some(namesGrantee) || header.some(isNamed) || casbinColumnsOf(header) !== undefined;
      // Under headings that say nothing, the rows are still not to be read by their order.
      const mayBeOne = !isComment && width > 1 && !header.some(isRole) && !line.includes('@');
      const hasRole = header.some((name) => readHeading(name).kind === 'role');
      const score = (isKnown || mayBeOne ? width : 0) * (isKnown ? 3 : 1) * (hasRole ? 3 : 1);
      if (score > 0 && (!best || score > best.score || (score === best.score && reading.skip > best.skip)))
        best = { ...reading, score };
    }
  }
  // One heading fits any separator, and the rows may have more cells than it.
  return best?.header?.length === 1 ? { ...best, delimiter: delimiterOf(lines) } : best;
}

function headerAt(lines: readonly string[], index: number, delimiter: string): Start & { header: string[] } {
  const start = { delimiter, isDump: false, titleLines: index };
  for (let skip = index + 1; skip <= Math.min(index + HEADER_LINES, lines.length); skip++) {
    const text = lines.slice(index, skip).join('\n');
    // A stray quotation mark in a title must not take rows along.
    if (skip > index + 1 && text.includes('@')) break;
    const header = parsed(text, delimiter);
    if (header) return { ...start, skip, header };
  }
  return { ...start, skip: index + 1, header: cellsOf(lines[index] ?? '', delimiter) };
}

function withoutHeader(lines: readonly string[], isRole: IsRole): Start {
  const delimiter = delimiterOf(lines);
  const isTitle = (line: string): boolean =>
    cellsOf(line, delimiter).filter(Boolean).length < 2 &&
    !/^\S*@\S*$|>$/.test(line.trim().slice(-300)) &&
    !looksLikeGrant(line, isRole);
  const first = lines.findIndex((line) => !/^sep=/i.test(line) && !isTitle(line));
  const skip = Math.max(first, 0);
  return { delimiter, skip, header: undefined, isDump: false, titleLines: skip };
}

function delimiterOf(lines: readonly string[]): string {
  const tables = DELIMITERS.map((delimiter) => lines.map((line) => cellsOf(line, delimiter)));
  const scores = tables.map((rows) => rows.filter((cells) => cells.length > 1 && isRow(cells)).length);
  return DELIMITERS[scores.indexOf(Math.max(...scores))] as string;
}

function isRow(cells: readonly string[]): boolean {
  return cells.some(isGrantee) || ptypeColumnOf(cells) !== undefined;
}

function parsed(text: string, delimiter: string): string[] | undefined {
  try {
    return (parse(text, { ...CSV_OPTIONS, delimiter })[0] ?? []).map(fromCell);
  } catch {
    return undefined;
  }
}

/** Also for the first line of a cell that has several, or a title with a stray quotation mark. */
function cellsOf(line: string, delimiter: string): string[] {
  return parsed(line, delimiter) ?? line.split(delimiter).map((cell) => fromCell(cell.replaceAll('"', '')));
}

export function notGrants(why: string): Error {
  return new Error(`The file is not a list of grants: ${why}.`);
}
