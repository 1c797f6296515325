// Finds out which columns hold a known status, before any row is judged. The first such cell may be far down the file,
// and it decides about the rows above it too.
import { fromCell } from '../../shared/admin/lists/cells.ts';
import type { TextFile } from '../files/text.ts';
import { readRecords } from './records.ts';
import { type KnownStatuses, type Status, statusRuleFor } from './status.ts';
import { MAX_COLUMNS, repeatsHeader, type Table } from './table.ts';
import { ptypeColumnOf } from './values.ts';

/** The result is by column, and leaves out the columns that hold no known status. */
export async function scanStatuses(file: TextFile, table: Table): Promise<Map<number, KnownStatuses>> {
  const { header } = table;
  const rules = Array.from({ length: header?.length ?? MAX_COLUMNS }, (_, at) => statusRuleFor(header?.[at]));
  const found = new Map<number, Set<Status>>();
  // Under a heading, one known status settles a column. Without a heading, it takes an active one.
  const isSettled = (column: number): boolean =>
    !rules[column] || (header?.[column] ? found.has(column) : found.get(column)?.has('active') === true);
  const isDone = (): boolean => rules.every((_, column) => isSettled(column));
  if (isDone()) return found;

  let above: readonly string[] = [];
  for await (const records of readRecords(file, table)) {
    for (const { cells: raw } of records) {
      const cells = raw.map(fromCell);
      const isCasbinLine = !header && ptypeColumnOf(cells) !== undefined;
      if (raw[0]?.startsWith('#') || repeatsHeader(table, cells) || isCasbinLine) continue;
      for (const [column, cell] of cells.entries()) {
        if (!cell || cell === above[column] || isSettled(column) || (!header?.[column] && cell.includes('@')))
          continue;
        const status = rules[column]?.recognize(cell) ?? 'unknown';
        if (status !== 'unknown') found.set(column, (found.get(column) ?? new Set<Status>()).add(status));
      }
      above = cells;
    }
    if (isDone()) break;
  }
  return found;
}
