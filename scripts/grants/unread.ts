// A cell that is not read may be the one that says who is meant, until when, or for which tenant.
import { randomInt } from 'node:crypto';
import { unescape as decode } from 'node:querystring';
import { crc32 } from 'node:zlib';
import { isNumberAhead, whenIs } from './ahead.ts';
import { isDate } from './dates.ts';
import { type Field, type FileOptions, flagFor, type Header, labelOf } from './flags.ts';
import { type Kind, readHeading, type Topic, wordsOf } from './headings.ts';
import { Doubt, type Reading, type Row } from './reading.ts';
import { addressesIn, addressIn, isGrantee } from './values.ts';

type Known = Pick<FileOptions, 'scope'> & { readonly rival?: number | undefined };
type Evidence = Field | 'none' | undefined;

/** Such a cell could be a password, so neither a message nor the database gets it. */
const SALT = randomInt(2 ** 32);
const NO_HEADING = readHeading('');
const NO_END = /^([\s0:/.–-]*|null|never|infinity|none|n\/a|no|false)$/i;
const PATH = /(^|[\s("])\/[^\s/]|@\//;
const FILE_NAME = /\/\S+\.(png|jpe?g|gif|svg|webp|pdf)\b/i;

export function scopeKey(name: string): string {
  return wordsOf(decode(name)).replace(/(?<!\d) | (?!\d)/g, '');
}

/**
 * Throws where there is evidence that a column limits the grants. Otherwise it returns a digest for each
 * cell that may still prove to be a tenant, should the same grant come again with another.
 */
export function examine(row: Row, reading: Reading): number[] {
  const digests: number[] = [];
  const doubts: string[] = [];
  for (const [column, cell] of row.cells.entries()) {
    if (!cell || row.trusted.has(column)) continue;
    const field = evidenceIn(cell, column, row, reading);
    if (field === 'none') digests[column] = crc32(cell.toLowerCase(), SALT);
    const known = field && field !== 'none' && { ...reading.options, rival: row.fields[field][0] };
    if (known) doubts.push(`line ${row.line}: ${explainDoubt(field, column, row.header, known)}`);
  }
  if (doubts.length > 0) throw new Doubt(doubts.slice(0, 20).join('\n'));
  return digests;
}

/** The field that the cell may be. Undefined where it is sure to be no tenant either. */
function evidenceIn(cell: string, column: number, row: Row, reading: Reading): Evidence {
  const { words, topics } = row.headings[column] ?? NO_HEADING;
  const says = (topic: Topic): boolean => topics.includes(topic);
  if (readAs(row, 'email', 'expires_at').includes(addressIn(cell).toLowerCase())) return undefined;
  // Without a heading, what stands in a reason's place may be a path or a date. Any other reason is just one.
  if (row.fields.reason.includes(column) && !/^@?\/\S+$/.test(cell) && !isDate(cell)) return undefined;

  // In a form's answers, the address that is read is that of whoever filled it in.
  const mayBeMeant = says('grantee') || row.headings.some((one) => one.kind === 'timestamp');
  if (mayBeMeant && !row.settled.has('email') && addressesIn(cell).length > 0) return 'email';
  if (says('role') && reading.names.isRole(cell))
    return row.settled.has('role') || readAs(row, 'role').includes(cell.toLowerCase()) ? undefined : 'role';

  if (says('end') ? !NO_END.test(cell) : says('time') && isNumberAhead(cell)) return 'expires_at';
  const when = isGrantee(cell) ? undefined : whenIs(cell, reading.options);
  const isOver = words && when && when !== 'ahead' && (when !== 'perhaps' || says('past'));
  // An ID or a telephone number may look like a date by chance, but not a whole column of them.
  const isChance = (): boolean =>
    !/\D/.test(cell) && !fills(reading, column, (one) => NO_END.test(one) || whenIs(one, {}));
  if (when && !isOver && !isChance()) return 'expires_at';
  // A tenant's name or number may look like a date too.
  const isTime = says('time') || says('past') || (!says('tenant') && /\D/.test(cell));
  return isOver && isTime && when !== 'mentioned' ? undefined : tenantIn(cell, column, row, reading);
}

function tenantIn(cell: string, column: number, row: Row, reading: Reading): Evidence {
  const { names, table, seen } = reading;
  const { kind, words, topics } = row.headings[column] ?? NO_HEADING;
  if (reading.isGlobal && !seen.scope && row.fields.scope.length === 0) return undefined;
  if (words && /^[01]$/.test(cell) && row.statuses.some(([at]) => at === column)) return undefined;
  const isHeaded = topics.includes('tenant') || (kind === 'unknown' && names.things.has(words));
  const isKnown = isHeaded || reading.tenantColumns.has(column) || (!row.header && row.fields.ptype.length);
  if (!isKnown && !namesScope(cell, column, kind, reading)) return 'none';
  // The group whose members are listed.
  if (kind === 'group' && isGrantee(cell) && cell === table.sample[0]?.[column]) return undefined;
  return repeatsScope(cell, words, row, reading) ? undefined : 'scope';
}

/** Whether every role of the row has a scope that the cell names, whole or by a segment. */
function repeatsScope(cell: string, words: string, row: Row, { options, names, routes }: Reading): boolean {
  const own = readAs(row, 'scope')[0] || options.scope || '/';
  const shared = /^@?\//.test(own) ? own : `${options.scopePrefix}/${encodeURIComponent(own)}`;
  // Client 1 and project 1 are two things: under Project, only what follows "projects" counts.
  const plurals = words.split(' ').flatMap((word) => [word, `${word}s`, `${word}es`]);
  const things = (routes?.scopeForms() ?? []).join().match(/[^/]+(?=\/:)/g);
  const thing = things?.findLast((one) => plurals.includes(one));
  // Without such a heading, a number can name only the scope's end, and only once.
  const isBare = !thing && !/\D/.test(cell);
  if (isBare && row.cells.filter((one) => one === cell).length > 1) return false;
  const roles = (options.role ?? readAs(row, 'role')).flatMap((text) => names.split(text));
  return roles.every((role) => {
    const parts = (role.split('@/')[1] ?? shared).split('/').filter(Boolean);
    const named = isBare ? parts.slice(-1) : parts.filter((_, at) => !thing || parts[at - 1] === thing);
    return [parts.join('/'), ...named].some((name) => name && scopeKey(name) === scopeKey(cell));
  });
}

/** Whether it is a path, or holds the name of a scope that exists. One number proves nothing. */
function namesScope(cell: string, column: number, kind: Kind, reading: Reading): boolean {
  if (PATH.test(cell))
    return (kind !== 'unit' && !FILE_NAME.test(cell)) || !!reading.routes?.acceptsScope(cell);
  const exists = (name: string): boolean =>
    !!reading.scopeNames?.size && reading.scopeNames.has(scopeKey(name));
  if (!/\D/.test(cell)) return exists(cell) && fills(reading, column, exists);
  return [...new Set([cell, ...cell.split(/[,;|/]/)])].some((part) => /\D/.test(part) && exists(part));
}

function readAs({ cells, fields }: Row, ...some: Field[]): string[] {
  return some.flatMap((field) => fields[field].map((at) => addressIn(cells[at] ?? '').toLowerCase()));
}

function fills({ table }: Reading, column: number, test: (cell: string) => unknown): boolean {
  return table.sample.every(({ [column]: cell }) => !cell || test(cell));
}

/** Names the flags that settle it, and never the cell. `rival` is the column that is read as that field. */
export function explainDoubt(field: Field, column: number, header: Header, known: Known): string {
  const { scope, rival } = known;
  const label = labelOf(header, column);
  const [asField, ignored] = [flagFor(header, column, field), flagFor(header, column)];
  if (field === 'expires_at')
    return `${label} may say when access starts or ends. Pass ${asField} for an end, or ${ignored} if it does not limit the grants.`;
  if (field === 'scope')
    return `${label} may name a tenant. Pass ${asField} (for names and not paths, with --scope-prefix /PATH), or ${ignored} if it does not.${scope || rival !== undefined ? '' : ' --scope / says that all its grants are meant to be global.'}`;
  if (rival === undefined) return `${label} may hold the role. Pass ${asField} for --role, or ${ignored}.`;
  return `Both ${labelOf(header, rival)} and ${label} could hold the ${field === 'email' ? 'grantee' : field}. Pass ${flagFor(header, rival, field)} or ${asField}.`;
}
