// What is known while a file is read.
import type { RouteTable } from '../../shared/access/route-table.ts';
import type { TextFile } from '../files/text.ts';
import type { Columns } from './columns.ts';
import type { FileOptions } from './flags.ts';
import type { RoleNames } from './granted-roles.ts';
import type { KnownStatuses } from './status.ts';
import type { Table } from './table.ts';

export interface Reading {
  readonly options: FileOptions;
  readonly names: RoleNames;
  readonly table: Table;
  readonly file: TextFile;
  /** Whether `--scope /` speaks for the file: no role in it has a scope. */
  readonly isGlobal: boolean;
  /** Those that name the tenant of `--scope` somewhere, and so may name another. */
  readonly tenantColumns: ReadonlySet<number>;
  /** By column, for the columns that hold any. */
  readonly knownStatuses: ReadonlyMap<number, KnownStatuses>;
  /** By where a line of Casbin's has its type. */
  readonly layouts: Map<number | undefined, Columns>;
  /** What the rows so far have had. `emptyScope` says where. */
  readonly seen: {
    rules: number;
    denials: number;
    keys: number;
    scope: boolean;
    emptyScope: string;
    unknownStatuses: Set<string>;
  };
  /** Undefined until a row may have a scope. */
  routes?: RouteTable;
  /** By `scopeKey`. Undefined until a row has a cell that is not read. */
  scopeNames?: ReadonlySet<string>;
}

export interface Row extends Columns {
  readonly line: number;
  readonly cells: readonly string[];
}

/** A question about the whole file, which a flag settles. It ends the reading. */
export class Doubt extends Error {}
