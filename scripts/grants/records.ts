import { pipeline, Readable } from 'node:stream';
import { CsvError, parse } from 'csv-parse';
import { type Encoding, readText } from '../files/text.ts';
import { CSV_OPTIONS, type Layout } from './layout.ts';

const SAMPLE_LINES = 200;
const MAX_RECORD_SIZE = 100_000;

export interface FileRecord {
  /** Where it starts: a quoted cell may have several lines. */
  readonly line: number;
  readonly cells: string[];
}

export async function firstLines(path: string, encoding: Encoding): Promise<string[]> {
  let text = '';
  for await (const piece of readText(path, encoding)) {
    text += piece;
    if (text.length > MAX_RECORD_SIZE) break;
  }
  return text.split('\n', SAMPLE_LINES);
}

/** Streams the records below the header. Throws, naming the line, where the file stops being CSV. */
export async function* readRecords(
  path: string,
  encoding: Encoding,
  layout: Layout,
): AsyncGenerator<FileRecord> {
  const { delimiter, skip, isDump } = layout;
  let next = skip + 1;
  const parser = parse({
    ...CSV_OPTIONS,
    delimiter,
    quote: isDump ? false : '"',
    record_delimiter: '\n',
    max_record_size: MAX_RECORD_SIZE,
    // Counted here, as the parser goes, so that the count is also right when it fails.
    on_record: (cells: string[]) => {
      const line = next;
      next +=
        1 + cells.reduce((sum, cell) => sum + (cell.includes('\n') ? cell.split('\n').length - 1 : 0), 0);
      return { line, cells } as never;
    },
  });
  pipeline(Readable.from(withoutLines(readText(path, encoding), skip)), parser, () => {});
  try {
    for await (const record of parser as AsyncIterable<FileRecord>) {
      if (isDump && record.cells[0] === '\\.') return;
      yield isDump ? { ...record, cells: record.cells.map(unescapeDumped) } : record;
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new Error(
      `Nothing was imported.\nline ${next}: A quotation mark is not closed, or the row is too long.`,
    );
  }
}

async function* withoutLines(pieces: AsyncIterable<string>, count: number): AsyncGenerator<string> {
  let left = count;
  for await (let piece of pieces) {
    for (; left > 0 && piece.includes('\n'); left--) piece = piece.slice(piece.indexOf('\n') + 1);
    if (left === 0) yield piece;
  }
}

function unescapeDumped(cell: string): string {
  return cell.replace(/\\([\\nrt])/g, (_, letter) => JSON.parse(`"\\${letter}"`));
}
