import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Api, Values } from './api.ts';
import { useLoad, useSettled } from './hooks.ts';
import { Loaded } from './widgets.tsx';

const PAGE_SIZE = '25';

export type Column<Item> = readonly [heading: string, cell: (item: Item) => ComponentChildren];

interface Props<Item> {
  readonly api: Api;
  /** The list function. */
  readonly name: string;
  readonly filter: Values;
  /** Changes when the list may have. */
  readonly version: number;
  readonly columns: readonly Column<Item>[];
  readonly keyOf: (item: Item) => string | number;
  readonly empty: string;
}

/** One page of a list at a time. It never asks for a count, so it is as quick at any size. */
export function PagedTable<Item>({ api, name, filter, version, columns, keyOf, empty }: Props<Item>): VNode {
  const filterText = useSettled(JSON.stringify(filter));
  const [paging, setPaging] = useState({ filterText, keys: [] as string[] });
  const keys = paging.filterText === filterText ? paging.keys : [];
  const after = keys.at(-1) ?? '';
  const load = useLoad(
    () => api.page<Item>(name, { ...JSON.parse(filterText), limit: PAGE_SIZE, after }),
    [api, filterText, after, version],
  );
  const turnTo = (next: string[]): void => void (load.loading || setPaging({ filterText, keys: next }));

  return (
    <Loaded load={load}>
      {({ items, next }) => (
        <>
          {items.length === 0 ? (
            <p class="empty">{empty}</p>
          ) : (
            <Table items={items} columns={columns} keyOf={keyOf} />
          )}
          {(keys.length > 0 || next) && (
            <nav class="pager" aria-label="Pages">
              <button type="button" disabled={keys.length === 0} onClick={() => turnTo(keys.slice(0, -1))}>
                Previous
              </button>
              <span class="muted" aria-live="polite">
                Page {keys.length + 1}
              </span>
              <button
                type="button"
                disabled={!next || !!load.error}
                onClick={() => next && turnTo([...keys, next])}
              >
                Next
              </button>
            </nav>
          )}
        </>
      )}
    </Loaded>
  );
}

export function Table<Item>({
  items,
  columns,
  keyOf,
}: { items: readonly Item[] } & Pick<Props<Item>, 'columns' | 'keyOf'>): VNode {
  return (
    <table class="list">
      <thead>
        <tr>
          {columns.map(([heading]) => (
            <th key={heading} scope="col">
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {items.map((item) => (
          <tr key={keyOf(item)}>
            {columns.map(([heading, cell]) => (
              <td key={heading} data-label={heading}>
                {cell(item)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
