import { depthOf } from '../../access/scope.ts';
import { badRequest } from '../../errors.ts';

/** SQL for the start of a row's scope, as long as the given one, which the sixth migration has indexed. */
export function scopeColumn(scope: string): string {
  return `rolegate_scope(role COLLATE "C", ${depthOf(scope)})`;
}

export interface PageRequest {
  readonly limit: number;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
}

export interface Page<Item> {
  readonly items: Item[];
  readonly next: string | undefined;
}

/** Collects a statement's conditions, and keeps every value out of its text. */
export class Conditions {
  readonly values: unknown[] = [];
  /** The columns that `pin` has fixed, in its order. */
  readonly leadingColumns: string[] = [];
  readonly #parts: string[] = [];

  bind(value: unknown): string {
    if (typeof value === 'string' && (value.includes('\0') || !value.isWellFormed())) {
      throw badRequest('invalid_query', 'A filter holds a character that no stored value can have.');
    }
    return `$${this.values.push(value)}`;
  }

  add(condition: string): void {
    this.#parts.push(condition);
  }

  /**
   * Equality that keeps the column in ORDER BY. With a plain `=` the planner drops it, and may then
   * walk another index through a million rows in search of the few that match.
   */
  indexedEquals(column: string, value: string): string {
    return `${column} = ANY (ARRAY[${this.bind(value)}])`;
  }

  addLeading(column: string, value: string): void {
    this.leadingColumns.push(column);
    this.add(this.indexedEquals(column, value));
  }

  toString(): string {
    return this.#parts.join(' AND ') || 'true';
  }
}

/** `rows` holds one row more than the page where there is a next page. */
export function toPage<Row, Item>(
  rows: readonly Row[],
  limit: number,
  keyOf: (row: Row) => string[],
  toItem: (row: Row) => Item,
): Page<Item> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    items: rows.slice(0, limit).map(toItem),
    next: last && Buffer.from(keyOf(last).join('\0')).toString('base64url'),
  };
}

export function parseKey(after: string, shape: RegExp): string[] {
  const key = Buffer.from(after, 'base64url').toString();
  if (!shape.test(key)) throw badRequest('invalid_query', '"after" is not a value from a Link header.');
  return key.split('\0');
}
