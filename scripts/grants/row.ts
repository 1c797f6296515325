// The grants in one row of a file.

import { BLOCK } from '../../shared/access/block.ts';
import { EVERYWHERE, isWithin, splitRole } from '../../shared/access/scope.ts';
import { parseReason, type Terms } from '../../shared/admin/input/terms.ts';
import { EXPORT_HEADER, fromCell } from '../../shared/admin/lists/cells.ts';
import { quote } from '../../shared/errors.ts';
import { checkAccount } from '../../shared/identity/address.ts';
import { type Grantee, kindOf, parseNewGrantee } from '../../shared/identity/subject.ts';
import { looksMisread, MISREAD } from '../files/text.ts';
import { readExpiry } from './dates.ts';
import { flagFor, labelOf } from './flags.ts';
import { scopeIn } from './granted-roles.ts';
import { Doubt, type Reading, type Row } from './reading.ts';
import { examine } from './unread.ts';
import { addressIn, isGrantee } from './values.ts';

/** The notice about skipped rows names this many statuses, so that a column of free text cannot flood it. */
const MAX_NAMED_STATUSES = 12;

export interface FileGrant extends Grantee, Terms {
  readonly role: string;
  /** False where the row has no cell for an expiry, and so leaves an existing one alone. */
  readonly setsExpiry: boolean;
  /** Why a flag passes over it. It may still contradict another row. */
  readonly skipped: 'inactive' | 'expired' | undefined;
  /** By column, of the cells that are not read. */
  readonly digests: readonly number[];
}

/** Throws for a bad one. */
export function readRow(row: Row, reading: Reading): FileGrant[] {
  const { cells, fields, header, statuses } = row;
  if (fields.ptype.length > 0 && isCasbinRule(row, reading)) return [];
  if (header && cells.slice(header.length).some(Boolean))
    throw new Error('The row has too many cells. Put a cell that holds the separator in quotation marks.');
  const digests = examine(row, reading);
  refuseSwallowedRows(row, reading);

  const [column, statusOf] = statuses.find(([at, judge]) => judge(cells[at] ?? '') !== 'active') ?? [];
  const isInactive = column !== undefined;
  // Being suspended is a reason for a block, and none to leave it out.
  const roles = isInactive ? writtenRoles(row, reading).map((text) => text.toLowerCase()) : [];
  const blocks = roles.some((text) => text.includes(BLOCK));
  if (isInactive && !(blocks && roles.every((text) => text === BLOCK))) {
    const cell = cells[column] ?? '';
    const isUnknown = statusOf?.(cell) === 'unknown';
    if (!reading.options.skipInactive)
      throw new Error(
        `${labelOf(header, column)} is ${quote(cell)}${isUnknown ? ', which is not known to mean active' : ''}. --skip-inactive passes over such rows, and ${flagFor(header, column)} grants them all the same.`,
      );
    const { unknownStatuses } = reading.seen;
    if (isUnknown && unknownStatuses.size < MAX_NAMED_STATUSES) unknownStatuses.add(quote(cell));
  }
  try {
    return grantsIn(row, reading, isInactive).map((grant) => ({ ...grant, digests }));
  } catch (error) {
    if (!isInactive || blocks) throw error;
    return [];
  }
}

function writtenRoles({ cells, fields }: Row, { options }: Reading): string[] {
  return (options.role ?? fields.role.map((column) => cells[column] ?? '')).filter(Boolean);
}

/** Whether it gives nobody a role: a rule, an inheritance, or a group of things. */
function isCasbinRule({ cells, fields }: Row, { names, seen }: Reading): boolean {
  const [ptype = '', subject = ''] = [...fields.ptype, ...fields.email].map((column) => cells[column] ?? '');
  if (ptype === 'g' && (subject.includes('@') || !names.isRole(subject))) return false;
  if (!/^[pg]\d*$/.test(ptype)) throw new Error(`${quote(ptype)} is not a type of Casbin rule.`);
  const denies = cells.some((cell) => cell.toLowerCase() === 'deny');
  if (ptype.startsWith('p') && subject.includes('@') && denies)
    throw new Error(`There are no deny rules here. Remove this one, or block ${quote(subject)}.`);
  seen.rules++;
  if (denies) seen.denials++;
  return true;
}

/** A stray quotation mark runs on to the next one, and takes the rows between them into its cell. */
function refuseSwallowedRows({ cells, line }: Row, { table, names, options }: Reading): void {
  const { header, delimiter } = table;
  const isRow = (text: string): boolean => {
    const parts = text.split(delimiter).map((part) => fromCell(part.replaceAll('"', '')));
    return parts.some(isGrantee) && (parts.some(names.isRole) || !!options.role);
  };
  if (!cells.some((cell) => cell.includes('\n') && cell.split('\n').slice(1).some(isRow))) return;
  // A reason may say anything, and an export must be read back.
  const isExport = header?.join() === EXPORT_HEADER.join() && cells.length === header.length;
  if (!isExport || cells.slice(0, -1).some((cell) => cell.includes('\n')))
    throw new Error('A quotation mark is not closed: a cell holds what looks like further rows.');
  options.notice(`line ${line}: The reason holds what looks like further rows. It is read as a reason.`);
}

function grantsIn(row: Row, reading: Reading, isInactive: boolean): Omit<FileGrant, 'digests'>[] {
  const { cells, fields } = row;
  const { options, names, file } = reading;
  const cell = ([column = -1]: readonly number[]): string => cells[column] ?? '';
  const address = addressIn(cell(fields.email));
  const grantee = parseNewGrantee(address);
  // A dump of the table `casbin` has the keys' grants. Writing one could give a key a second role, or bring it back.
  if (kindOf(address) === 'key') {
    reading.seen.keys++;
    return [];
  }
  if (file.guessed && looksMisread(`${address} ${cell(fields.reason)} ${cell(fields.scope)}`))
    throw new Error(`${MISREAD}, or pass --encoding.`);
  // Casbin's own field is one role, whatever it holds.
  const asked = writtenRoles(row, reading).flatMap((text) =>
    fields.ptype.length > 0 ? text : names.split(text),
  );
  if (asked.length === 0) throw new Error('The row has no role.');
  if (asked.includes(BLOCK)) checkAccount(address, undefined);
  const roles = withScopes(asked, cell(fields.scope), row, reading);
  for (const role of roles) names.requireGrantee(role, grantee.subject);

  const expiresAt = readExpiry(cell(fields.expires_at), options);
  const hasEnded = expiresAt !== null && expiresAt.getTime() <= Date.now();
  if (hasEnded && !options.skipExpired)
    throw new Error(`The expiry, ${expiresAt.toISOString()}, has passed. --skip-expired skips such rows.`);
  return [...new Set(roles)].map((role) => ({
    ...grantee,
    role,
    expiresAt: names.expiryOf(role, expiresAt),
    reason: hasEnded ? null : parseReason(cell(fields.reason)),
    setsExpiry: fields.expires_at.some((column) => column < cells.length),
    skipped: isInactive && role !== BLOCK ? 'inactive' : hasEnded ? 'expired' : undefined,
  }));
}

/** The roles as they are stored. Each has its scope from itself, from the row's cell, or else from `--scope`. */
function withScopes(roles: string[], cell: string, row: Row, reading: Reading): string[] {
  const { line, header, fields } = row;
  const { options, names, routes, seen } = reading;
  const [label] = fields.scope.map((column) => labelOf(header, column));
  const isCasbin = fields.ptype.length > 0;
  const isScoped = cell !== '' && (isCasbin || cell !== EVERYWHERE);
  if (isScoped && options.scopePrefix === undefined && (isCasbin || !/^@?\//.test(cell)))
    throw new Doubt(
      `line ${line}: ${label} holds ${isCasbin ? 'Casbin domains' : 'tenants'}. Pass --scope-prefix with the path that they lie under: --scope-prefix /clients reads "acme" as /clients/acme.`,
    );
  // A spreadsheet leaves the cells below a merged one empty. Rolegate's own Casbin rows have no cell for a scope.
  seen.scope ||= isScoped || (!isCasbin && roles.some((role) => role.includes('@/')));
  if (label && !cell && !roles.every((role) => role.includes('@')))
    seen.emptyScope ||= `line ${line}: ${label} is empty`;
  if (seen.scope && seen.emptyScope && options.scope === undefined)
    throw new Doubt(
      `${seen.emptyScope}, while other rows have a scope. Fill it in, or pass --scope / to make such grants global.`,
    );
  const own = isScoped ? scopeIn(cell, options.scopePrefix) : undefined;
  const widest = options.scope ?? EVERYWHERE;
  return roles.map((text) => {
    const takesFlag = !cell && !text.includes('@/') && widest !== EVERYWHERE;
    const role = names.granted(text, takesFlag ? widest : own, routes);
    if (isWithin(splitRole(role).scope, widest)) return role;
    throw new Error(`${quote(role)} is not at or below --scope ${widest}.`);
  });
}
