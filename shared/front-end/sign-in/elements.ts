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

/** Makes the paragraph that tells a person why their sign-in has failed. */
export function problem(text: string): HTMLElement {
  const paragraph = element('p', { className: 'rolegate-problem' }, text);
  paragraph.setAttribute('role', 'alert');
  return paragraph;
}

export function problemOf(error: Error): HTMLElement {
  // A TypeError is how fetch reports that no answer came.
  return problem(error instanceof TypeError ? 'The service cannot be reached. Try again.' : error.message);
}

export function field(label: string, input: HTMLElement): HTMLElement {
  return stacked(element('label', {}, label, input), '.25em');
}
