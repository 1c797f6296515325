import { EXPORT_HEADER, toCell, toRoleCell } from '../../../shared/admin/lists/cells.ts';
import type { Api, Row, Values } from './api.ts';
import { isKey } from './widgets.tsx';

/** Saves every grant that the filter finds, in the form of `rolegate export`. Like that, it leaves keys out. */
export async function downloadGrants(api: Api, filter: Values): Promise<{ rows: number; keys: number }> {
  let keys = 0;
  // The mark makes Excel read the file as UTF-8.
  const lines = [`\ufeff${EXPORT_HEADER.join()}\n`];
  const cell = (text: string | null, mark = toCell): string => `"${mark(text ?? '').replaceAll('"', '""')}"`;
  for (let after: string | undefined = ''; after !== undefined; ) {
    const { items, next }: { items: Row[]; next: string | undefined } = await api.page<Row>('users-list', {
      ...filter,
      limit: '1000',
      after,
    });
    const kept = items.filter(({ email }) => !isKey(email));
    keys += items.length - kept.length;
    for (const { email, role, expiresAt, reason } of kept)
      lines.push(`${cell(email)},${cell(role, toRoleCell)},${expiresAt ?? ''},${cell(reason)}\n`);
    after = next;
  }
  const href = URL.createObjectURL(new Blob(lines, { type: 'text/csv' }));
  Object.assign(document.createElement('a'), { href, download: 'grants.csv' }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return { rows: lines.length - 1, keys };
}
