import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { readWholeText } from '../files/text.ts';
import { error, type Finding, type Place } from './findings.ts';

export interface Row extends Place {
  readonly cells: string[];
}

/** The rows of a policy CSV file that are not blank or comments, however an editor or spreadsheet saved it. */
export async function readRows(root: string, file: string, findings: Finding[]): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [index, text] of (await readWholeText(join(root, file))).split('\n').entries()) {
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
