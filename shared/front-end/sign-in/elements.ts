/** Makes an element. Text among the children stays text, and is never read as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Puts an element's children below each other. A Content Security Policy allows styles that are set this way. */
export function stacked<Parent extends HTMLElement>(parent: Parent, gap = '.75em'): Parent {
  Object.assign(parent.style, { display: 'grid', gap });
  return parent;
}
