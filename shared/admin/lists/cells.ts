// How one cell of a grants file is written and read.

export const EXPORT_HEADER = ['email', 'role', 'expires_at', 'reason'];
/** Between several roles in one cell. */
export const ROLE_SEPARATOR = /[,;|\n]/;

/** A spreadsheet would run these as a formula, or turn them into a number, a date or a truth value. An import takes `#` for a comment and `\N` for NULL. */
const NOT_TEXT = /^([=+\-@#\t\r'＝＋－＠]|[\d\s.,:/%$€£()eE+-]+$|(true|false|\\N)$)/i;
const INVISIBLE = /[\s\u200b-\u200f\u2060]/;

/** With a leading apostrophe where a spreadsheet would not keep it as text. */
export function toCell(text: string): string {
  return NOT_TEXT.test(text) ? `'${text}` : text;
}

/** Also marks a stored role such as `admin,viewer`, which grants nothing and must not come back as two. */
export function toRoleCell(role: string): string {
  return ROLE_SEPARATOR.test(role) && !NOT_TEXT.test(role) ? `'${role}` : toCell(role);
}

/** Undoes `toCell`, and drops stray spaces, also those of no width, and a database dump's mark for NULL. */
export function fromCell(cell = ''): string {
  const text = unquoted(cell);
  let [start, end] = [0, text.length];
  while (start < end && INVISIBLE.test(text.charAt(start))) start++;
  while (end > start && INVISIBLE.test(text.charAt(end - 1))) end--;
  return unescaped(text.slice(start, end));
}

/** Likewise for a reason, which loses no more than the API would take off it. */
export function fromTextCell(cell = ''): string {
  return unescaped(unquoted(cell).trim());
}

/** The parser keeps the quotation marks of a cell where spaces follow the closing one. */
function unquoted(cell: string): string {
  return cell.endsWith(' ') ? cell.replace(/^"(.*)" +$/s, '$1') : cell;
}

function unescaped(text: string): string {
  if (text.startsWith("'") && NOT_TEXT.test(text.slice(1))) return text.slice(1);
  return text === '\\N' ? '' : text;
}
