// How one cell of a grants file is written and read.

/** A spreadsheet would run these as a formula, or turn them into a number, a date or a truth value. An import takes `#` for a comment and `\N` for NULL. */
const NOT_TEXT = /^([=+\-@#\t\r'＝＋－＠]|[\d\s.,:/%$€£()eE+-]+$|(true|false|\\N)$)/i;
const EDGE_SPACE = /^[\s\u200b-\u200f\u2060]+|[\s\u200b-\u200f\u2060]+$/g;

/** With a leading apostrophe where a spreadsheet would not keep it as text. */
export function toCell(text: string): string {
  return NOT_TEXT.test(text) ? `'${text}` : text;
}

/** Undoes `toCell`, and drops stray spaces and a database dump's mark for NULL. */
export function fromCell(cell = ''): string {
  // The parser keeps the quotation marks of a cell where spaces follow the closing one.
  const text = cell.replace(/^"(.*)" +$/s, '$1').replace(EDGE_SPACE, '');
  if (text.startsWith("'") && NOT_TEXT.test(text.slice(1))) return text.slice(1);
  return text === '\\N' ? '' : text;
}

/** The address in `Name <address>` or `mailto:address`, or else the text as it is. */
export function addressIn(text: string): string {
  return (/^[^<>]*<\s*([^<>]*?)\s*>$/.exec(text)?.[1] ?? text).replace(/^mailto:/i, '');
}
