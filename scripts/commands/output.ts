import { printable } from '../../shared/log.ts';

/** A longer cell does not widen its column. The ID of a key or a link just fits. */
const MAX_COLUMN_WIDTH = 54;

export interface JsonOption {
  readonly json?: boolean;
}

/** Waits for a slow reader, so that a long list never piles up in memory. Only a file or a pipe gets the text as it is. */
export function write(text: string): Promise<void> {
  const shown = process.stdout.isTTY ? printable(text, '\n\t') : text;
  return new Promise((resolve) => process.stdout.write(shown, () => resolve()));
}

/** Prints the data as JSON, or else the sentence. To JSON, what `printable` writes is the same text. */
export function report({ json }: JsonOption, data: unknown, sentence: string): Promise<void> {
  return write(`${printable(json ? JSON.stringify(data, null, 2) : sentence, '\n')}\n`);
}

/** Progress and notices go to standard error, and leave standard output to the data. */
export function notice(text: string): void {
  process.stderr.write(`${printable(text, '\n')}\n`);
}

/** Prints pages as they come: as one JSON array, or as a table of some fields. */
export async function printList<Item>(
  { json }: JsonOption,
  pages: AsyncIterable<readonly Item[]>,
  columns: readonly (keyof Item & string)[],
): Promise<void> {
  const widths = columns.map((column) => column.length);
  const line = (cells: readonly string[]): string =>
    `${cells
      .map((cell, index) => cell.padEnd(widths[index] ?? 0))
      .join('  ')
      .trimEnd()}\n`;
  let count = 0;
  for await (const items of pages) {
    if (json) {
      await write(
        items
          .map((item, index) => `${count + index > 0 ? ',' : '['}\n  ${printable(JSON.stringify(item))}`)
          .join(''),
      );
    } else if (items.length > 0) {
      const rows = items.map((item) => columns.map((column) => cellOf(item[column])));
      for (const row of rows) {
        for (const [index, cell] of row.entries())
          widths[index] = Math.max(widths[index] ?? 0, Math.min(cell.length, MAX_COLUMN_WIDTH));
      }
      await write((count > 0 ? rows : [columns, ...rows]).map(line).join(''));
    }
    count += items.length;
  }
  if (json) await write(count > 0 ? '\n]\n' : '[]\n');
  else if (count === 0) notice('Nothing found.');
}

function cellOf(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  return printable(typeof value === 'object' ? (value === null ? '' : JSON.stringify(value)) : String(value));
}
