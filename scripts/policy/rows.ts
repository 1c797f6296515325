import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { closest } from 'fastest-levenshtein';
import { messageOf, quote } from '../../shared/errors.ts';
import { readWholeText } from '../files/text.ts';
import { error, type Finding, type Place, remark } from './findings.ts';

/** The policy goes into every bundle, and these are far beyond what would start in good time. */
const MAX_BYTES = 4_000_000;
const MAX_LINES = 50_000;
const MAX_LINE_LENGTH = 10_000;

export async function readPolicyText(root: string, file: string, findings: Finding[]): Promise<string> {
  const path = join(root, file);
  const refuse = (why: string): never => {
    throw new Error(`${file}: ${why}`);
  };
  if ((await stat(path)).size > MAX_BYTES) refuse(`It is larger than ${MAX_BYTES / 1e6} MB.`);
  const onGuess = (line: number, guess: string): unknown => findings.push(remark({ file, line }, guess));
  const text = await readWholeText(path, onGuess).catch((cause) => refuse(messageOf(cause)));
  const lines = text.split('\n', MAX_LINES + 1);
  if (lines.length > MAX_LINES) refuse(`It has more than ${MAX_LINES} lines.`);
  const long = lines.findIndex((line) => line.length > MAX_LINE_LENGTH);
  if (long >= 0) refuse(`Line ${long + 1} is longer than ${MAX_LINE_LENGTH} characters.`);
  return text.replaceAll('\uFEFF', '');
}

export interface Row extends Place {
  readonly cells: string[];
}

/** The rows of a policy CSV file that are not blank or comments, however an editor or spreadsheet saved it. */
export async function readRows(root: string, file: string, findings: Finding[]): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [index, text] of (await readPolicyText(root, file, findings))
    .normalize('NFC')
    .split('\n')
    .entries()) {
    const place = { file, line: index + 1 };
    // A line at a time, so that a stray quote in a comment cannot swallow the rules below it.
    if (/^[\s",;]*(#|$)|^"?sep=.\W*$/i.test(text)) continue;
    try {
      const [cells = []] = parse(text.replace(/[^\S\t]/g, ' '), { delimiter: [',', ';', '\t'], trim: true });
      rows.push({ ...place, cells: cells.map((cell) => cell.trim()).filter(Boolean) });
    } catch {
      findings.push(error(place, 'A quotation mark is out of place.'));
    }
  }
  return rows;
}

/** For a file with a header. An empty cell has its place, and a cell may hold any separator but the header's. */
export async function readTable(root: string, file: string, findings: Finding[]): Promise<Row[]> {
  const lines = (await readPolicyText(root, file, findings))
    .normalize('NFC')
    .replace(/[^\S\t\n]/g, ' ')
    .split('\n');
  const text = lines.map((line) => (/^[\s",;]*#|^"?sep=.\W*$/i.test(line) ? '' : line)).join('\n');
  const delimiter = /[,;\t]/.exec(/^.*\w.*$/m.exec(text)?.[0] ?? '')?.[0] ?? ',';
  const rows: Row[] = [];
  try {
    parse(text, {
      delimiter,
      trim: true,
      relax_column_count: true,
      relax_quotes: true,
      on_record: (record: string[], { lines: line }) => {
        const cells = record.map((cell) => cell.replace(/\s+/g, ' ').trim());
        if (cells.some(Boolean)) rows.push({ file, line, cells });
        return null;
      },
    });
  } catch (cause) {
    findings.push(error({ file, line: Object(cause).lines ?? 1 }, 'A quotation mark is out of place.'));
  }
  return rows;
}

/** Says what is wrong with a table's headings, given the `columns` that it may have and those that it must have. */
export function headerProblem(
  names: readonly string[],
  columns: readonly string[],
  required: readonly string[],
): string | undefined {
  const mustName = `The first line must name the columns, as in "${columns.join()}".`;
  if (!required.some((name) => names.includes(name))) return mustName;
  const unknown = names.find((name) => name && !columns.includes(name));
  if (unknown !== undefined)
    return `There is no column ${quote(unknown)}, only ${columns.join(', ')}. Is it meant to be "${closest(unknown, [...columns])}"?`;
  const twice = names.find((name, at) => name && names.indexOf(name) < at);
  if (twice) return `The column "${twice}" is there twice.`;
  const missing = required.find((name) => !names.includes(name));
  return missing && `The column "${missing}" is missing. ${mustName}`;
}
