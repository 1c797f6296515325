import { BLOCK } from '../../shared/access/block.ts';
import { type RouteSummary, RouteTable } from '../../shared/access/route-table.ts';
import { joinRole, parseGrantedRole } from '../../shared/access/scope.ts';
import { addressIn, fromCell } from '../../shared/admin/cells.ts';
import { parseReason, type Terms } from '../../shared/admin/terms.ts';
import { unknownRole } from '../../shared/admin/writes.ts';
import { messageOf, quote } from '../../shared/errors.ts';
import { checkAccount, type Grantee, parseNewGrantee } from '../../shared/identity/address.ts';
import { detectEncoding, looksMisread } from '../files/text.ts';
import { type DateOptions, isDate, mayBeAhead, readExpiry } from './dates.ts';
import { detectLayout, type Layout, looksLikeGrant } from './layout.ts';
import { firstLines, readRecords } from './records.ts';

export interface FileOptions extends DateOptions {
  readonly encoding?: string | undefined;
  readonly skipExpired?: boolean | undefined;
  /** Asked at the first row that has a scope. */
  readonly routes?: () => Promise<RouteSummary[]>;
}

export interface FileGrant extends Grantee, Terms {
  readonly role: string;
  /** False where the row has no cell for an expiry, and so leaves an existing one alone. */
  readonly setsExpiry: boolean;
}

export type FileRow = { readonly line: number } & (
  | { readonly kind: 'grant'; readonly grant: FileGrant }
  | { readonly kind: 'bad'; readonly problem: string }
  | { readonly kind: 'skipped' }
);

/** Streams a file's rows, each checked. `notice` hears of what was assumed or passed over. */
export async function* readGrantFile(
  path: string,
  roles: readonly string[],
  options: FileOptions,
  notice: (text: string) => void,
): AsyncGenerator<FileRow> {
  const roleOf = roleMatcher(roles);
  const isRole = (text: string): boolean =>
    text === BLOCK || roleOf(text.replace(/@\/.*/s, '')) !== undefined;
  let routes: RouteTable | undefined;
  const grantedRoleOf = (text: string): string => {
    if (text === BLOCK) return text;
    const { role, scope } = parseGrantedRole(text);
    if (scope !== undefined) routes?.requireFit(scope);
    return joinRole({ role: roleOf(role) ?? refuseRole(role, roles), scope });
  };
  const encoding = await detectEncoding(path, options.encoding);
  const lines = await firstLines(path, encoding);
  if (lines.length === 1 && lines[0] === '') throw new Error('The file is empty.');
  if (/^[[{]\s*$|^\[?\{"/.test(lines[0] ?? '')) throw new Error('The file is JSON. Import takes CSV.');
  const layout = detectLayout(lines, isRole);
  if (encoding.guessed)
    notice(`The file is not UTF-8. Reading it as ${encoding.name}; --encoding names another.`);
  if (layout.ignored.length > 0) notice(`Ignored columns: ${layout.ignored.join(', ')}.`);

  for await (const { line, cells: raw } of readRecords(path, encoding, layout)) {
    const cells = raw.map((cell) => fromCell(cell));
    const [first = '', second = ''] = cells;
    const isComment = raw[0]?.startsWith('#') === true;
    if (isFiller(cells, layout) || (isComment && !looksLikeGrant(raw.join(' '), isRole))) continue;
    // The rest of a Casbin policy file belongs in policy/permissions.csv.
    const isRule = !layout.header && (first === 'p' || (first === 'g' && roles.includes(second)));
    if (isRule || (isComment && (!layout.header || layout.columns.email === 0))) {
      yield { line, kind: 'skipped' };
      continue;
    }
    if (!routes && cells.some((cell) => /^\/.|@\//.test(cell)))
      routes = new RouteTable((await options.routes?.()) ?? []);
    try {
      if (isComment)
        throw new Error(
          'The row starts with "#": it may be a comment or a grant. Remove the row or the "#".',
        );
      refuseSwallowedRows(cells, isRole);
      refuseLooseScope(cells, layout, routes);
      const grant = readGrant(cells, layout, options, grantedRoleOf);
      if (encoding.guessed && looksMisread(`${grant.email} ${grant.reason}`)) {
        throw new Error(
          `The text does not look like ${encoding.name}. Save the file as UTF-8, or pass --encoding.`,
        );
      }
      const expired = grant.expiresAt !== null && grant.expiresAt.getTime() <= Date.now();
      if (expired && !options.skipExpired) {
        throw new Error(
          `The expiry, ${grant.expiresAt?.toISOString()}, has passed. --skip-expired passes over such rows.`,
        );
      }
      yield expired ? { line, kind: 'skipped' } : { line, kind: 'grant', grant };
    } catch (error) {
      yield { line, kind: 'bad', problem: messageOf(error) };
    }
  }
}

/** An empty row, or the header again. */
function isFiller(cells: readonly string[], { header }: Layout): boolean {
  const repeats = (name: string, column: number): boolean =>
    name.toLowerCase() === (cells[column] ?? '').toLowerCase();
  return cells.every((cell) => cell === '') || header?.every(repeats) === true;
}

/** A stray quotation mark runs on to the next one, and takes the rows between them into its cell. */
function refuseSwallowedRows(cells: readonly string[], isRole: (text: string) => boolean): void {
  const laterLines = cells.flatMap((cell) => (cell.includes('\n') ? cell.split('\n').slice(1) : []));
  if (laterLines.some((text) => /[,;\t]/.test(text) && looksLikeGrant(text, isRole))) {
    throw new Error('A quotation mark is not closed: a cell holds what looks like further rows.');
  }
}

/** Passed over, a scope in a cell of its own would leave a global grant. */
function refuseLooseScope(
  cells: readonly string[],
  { columns, header }: Layout,
  routes: RouteTable | undefined,
): void {
  const loose = cells.find((cell, column) => {
    if (cell === '' || (column === columns.reason && header)) return false;
    return (
      /^(scope|tenant)s?$/i.test(header?.[column] ?? '') ||
      cell.startsWith('@/') ||
      (cell.startsWith('/') && routes?.fits(cell))
    );
  });
  if (loose)
    throw new Error(
      `${quote(loose)} may be the grant's scope. Write that in the role's cell, as ROLE@/PATH, or remove it.`,
    );
}

function readGrant(
  cells: string[],
  { columns, header }: Layout,
  options: DateOptions,
  roleOf: (text: string) => string,
): FileGrant {
  const isCasbinLine = cells[0] === 'g' && (!header || columns.email === 0);
  const at = isCasbinLine ? { email: 1, role: 2, expiry: undefined, reason: undefined } : columns;
  const cell = (column: number | undefined): string => (column === undefined ? '' : (cells[column] ?? ''));
  const width = isCasbinLine ? 3 : (header?.length ?? (at.reason === undefined ? cells.length : 4));
  if (cells.slice(width).some(Boolean)) {
    throw new Error(
      'The row has too many cells. Put quotation marks around a cell that holds the separator.',
    );
  }
  // Passed over, such a date could be an expiry that is lost.
  const mayBeExpiry = (text: string, column: number): boolean =>
    column !== at.expiry &&
    column !== at.reason &&
    isDate(text) &&
    (!header?.[column] || (at.expiry === undefined && mayBeAhead(text)));
  const stray = cells.find(mayBeExpiry);
  if (stray) {
    throw new Error(
      `${quote(stray)} may be an expiry. Head its column expires_at, or else give it another heading and add an empty expires_at column.`,
    );
  }
  if (!header && !cells.some((text) => text.includes('@')) && cells.some((text) => /mail/i.test(text))) {
    throw new Error(
      'This looks like a header. Name its columns email, role, and if you like expires_at and reason.',
    );
  }
  if (cell(at.role) === BLOCK) checkAccount(addressIn(cell(at.email)), undefined);
  return {
    ...parseNewGrantee(addressIn(cell(at.email))),
    role: roleOf(cell(at.role)),
    expiresAt: readExpiry(cell(at.expiry), options),
    reason: parseReason(cell(at.reason)),
    setsExpiry: at.expiry !== undefined && at.expiry < cells.length,
  };
}

/** Finds a role in any letter case, unless two roles differ only in that. */
function roleMatcher(roles: readonly string[]): (text: string) => string | undefined {
  const exact = new Set(roles);
  const loose = new Map<string, string | undefined>();
  for (const role of roles) loose.set(role.toLowerCase(), loose.has(role.toLowerCase()) ? undefined : role);
  return (text) => (exact.has(text) ? text : loose.get(text.toLowerCase()));
}

function refuseRole(text: string, roles: readonly string[]): never {
  throw text === '' ? new Error('The row has no role.') : unknownRole(text, roles);
}
