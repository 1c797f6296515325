// Has what all lists share: keyset paging, and a builder for a statement's WHERE clause. A page's `next` encodes the
// sort key of its last row, so a late page costs no more than the first.
import { depthOf } from '../../access/scope.ts';
import { badRequest } from '../../errors.ts';

/**
 * Returns SQL for a row's scope, cut to as many segments as `scope` has. Migration 006 indexes this expression for each
 * depth.
 */
export function scopeColumn(scope: string): string {
  return `rolegate_scope(role COLLATE "C", ${depthOf(scope)})`;
}

export interface PageRequest {
  readonly limit: number;
  /** This is the `next` of the previous page. */
  readonly after?: string | undefined;
}

export interface Page<Item> {
  readonly items: Item[];
  readonly next: string | undefined;
}

/** Collects a statement's conditions, and binds every value as a parameter. */
export class Conditions {
  readonly values: unknown[] = [];
  /** `addLeading` has filtered by these columns, in this order. An ORDER BY starts with them to use their index. */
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
   * Returns an equality that keeps the column in ORDER BY. With a plain `=` the planner drops the column from the
   * order, and may then walk another index through a million rows in search of the few that match.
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

/** The query must ask for `limit + 1` rows. The extra row shows that there is a next page. */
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

/**
 * Decodes a page's `next` into the parts of its sort key. The caller could have made it up, so it must match `shape`.
 */
export function parseKey(after: string, shape: RegExp): string[] {
  const key = Buffer.from(after, 'base64url').toString();
  if (!shape.test(key)) throw badRequest('invalid_query', '"after" is not a value from a Link header.');
  return key.split('\0');
}
