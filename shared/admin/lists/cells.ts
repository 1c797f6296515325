// Escapes and unescapes the cells of a CSV file of grants, so that a spreadsheet neither runs nor converts them. Export
// writes cells with these functions, and import reads them back.

export const EXPORT_HEADER = ['email', 'role', 'expires_at', 'reason'];
/** These characters separate several roles in one cell. */
export const ROLE_SEPARATOR = /[,;|\n]/;

/**
 * A spreadsheet would run such a cell as a formula, or turn it into a number, a date or a boolean. Import would take
 * `#` for a comment and `\N` for NULL.
 */
const NOT_TEXT = /^([=+\-@#\t\r'＝＋－＠]|[\d\s.,:/%$€£()eE+-]+$|(true|false|\\N)$)/i;
const INVISIBLE = /[\s\u200b-\u200f\u2060]/;

/** Adds a leading apostrophe where a spreadsheet would not keep the cell as text. */
export function toCell(text: string): string {
  return NOT_TEXT.test(text) ? `'${text}` : text;
}

/**
 * Escapes like `toCell`, and also marks a stored role such as `admin,viewer`. That role grants nothing, and must not be
 * imported as two roles.
 */
export function toRoleCell(role: string): string {
  return ROLE_SEPARATOR.test(role) && !NOT_TEXT.test(role) ? `'${role}` : toCell(role);
}

/**
 * Undoes `toCell`, and trims spaces, including zero-width ones. A database dump's mark for NULL becomes an empty cell.
 */
export function fromCell(cell = ''): string {
  const text = unquoted(cell);
  let [start, end] = [0, text.length];
  while (start < end && INVISIBLE.test(text.charAt(start))) start++;
  while (end > start && INVISIBLE.test(text.charAt(end - 1))) end--;
  return unescaped(text.slice(start, end));
}

/** Reads a reason like `fromCell`, but trims no more than the API would trim. */
export function fromTextCell(cell = ''): string {
  return unescaped(unquoted(cell).trim());
}

/** The CSV parser leaves a cell's quotation marks in place where spaces follow the closing mark. */
function unquoted(cell: string): string {
  return cell.endsWith(' ') ? cell.replace(/^"(.*)" +$/s, '$1') : cell;
}

function unescaped(text: string): string {
  if (text.startsWith("'") && NOT_TEXT.test(text.slice(1))) return text.slice(1);
  return text === '\\N' ? '' : text;
}
