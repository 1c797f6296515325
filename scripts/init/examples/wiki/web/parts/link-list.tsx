import type { VNode } from 'preact';

interface Props {
  readonly items: readonly { href: string; title: string; note?: string }[];
  /** The text that stands in for an empty list. */
  readonly empty?: string;
}

export function LinkList({ items, empty }: Props): VNode {
  if (items.length === 0) return <p class="empty">{empty}</p>;
  return (
    <ul class="list">
      {items.map(({ href, title, note }) => (
        <li key={href}>
          <a href={href}>{title}</a>
          {note && <small>{note}</small>}
        </li>
      ))}
    </ul>
  );
}
