// policy/roles.csv. Whatever it cannot read is an error, since a limit that is passed over means more access.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { closest } from 'fastest-levenshtein';
import { GRANTEE_KINDS, type GranteeKind, type RoleLimit } from '../../shared/access/role-limits.ts';
import { messageOf, quote } from '../../shared/errors.ts';
import { parseDuration } from '../commands/duration.ts';
import { error, type Finding, hasErrors, type Place, remark } from './findings.ts';
import { headerProblem, readTable } from './rows.ts';

const FILE = 'policy/roles.csv';
const COLUMNS = ['role', 'scope', 'longest', 'keep', 'for', 'description'];
const FORM = /^(\/(:[A-Za-z]\w*|[\w~-][\w.~-]*)){0,7}\/:[A-Za-z]\w*$/;
const LONGEST_MS = 100 * 365 * 86_400_000;
const MAX_DESCRIPTION = 200;

/** `roles` are those that the permissions name. */
export async function readLimits(
  root: string,
  roles: readonly string[],
  findings: Finding[],
): Promise<(RoleLimit & Place)[]> {
  if (!existsSync(join(root, FILE))) {
    for (const name of readdirSync(join(root, 'policy')).filter((one) => /^roles?\./i.test(one)))
      findings.push(
        remark({ file: `policy/${name}`, line: 1 }, `This is not read. Limits on roles go in ${FILE}.`),
      );
    return [];
  }
  const [header, ...rows] = await readTable(root, FILE, findings);
  const names = header?.cells.map((name) => name.toLowerCase()) ?? [];
  const problem = header && headerProblem(names, COLUMNS, ['role']);
  if (problem) findings.push(error(header, problem));
  // A save that was cut short looks like this, and would lift every limit at the next deploy.
  if (rows.length === 0 && !hasErrors(findings.filter(({ file }) => file === FILE)))
    findings.push(
      remark(
        { file: FILE, line: 1 },
        'The file has no rows, so no role has a limit. If that is meant, delete the file.',
      ),
    );

  const limits: (RoleLimit & Place)[] = [];
  for (const { cells, ...place } of problem ? [] : rows) {
    try {
      if (cells.some((cell, at) => cell && !names[at]))
        throw new Error('A cell has no heading. Put a description that holds a comma in quotation marks.');
      const limit = limitOf((name) => cells[names.indexOf(name)] ?? '', roles);
      const twin = limits.find(({ role }) => role === limit.role);
      if (twin) throw new Error(`${quote(limit.role)} is also on line ${twin.line}.`);
      limits.push({ ...limit, ...place });
    } catch (cause) {
      findings.push(error(place, messageOf(cause)));
    }
  }
  return limits;
}

function limitOf(cell: (name: string) => string, roles: readonly string[]): RoleLimit {
  const [role = '', scope, longest = '', keep = '', grantees = '', description] = COLUMNS.map(cell);
  if (!roles.includes(role)) {
    const hint = role && roles.length > 0 ? ` Is it meant to be ${quote(closest(role, roles))}?` : '';
    throw new Error(`policy/permissions.csv has no role ${quote(role)}.${hint}`);
  }
  if (scope && !FORM.test(scope))
    throw new Error(
      `${quote(scope)} is not the form of a scope. Write a route up to a parameter, like /workspaces/:workspace.`,
    );
  const longestMs = longest ? (parseDuration(longest.replaceAll(' ', '').toLowerCase()) ?? 0) : undefined;
  if (longestMs !== undefined && !(longestMs >= 1000 && longestMs <= LONGEST_MS))
    throw new Error(`"longest" is ${quote(longest)}. Write it like 30m, 8h, 7d or 2w.`);
  if (!/^(yes|true|no|false|)$/i.test(keep))
    throw new Error(`"keep" is ${quote(keep)}. Write yes, or leave it empty.`);
  const isKept = /^(yes|true)$/i.test(keep);
  if (isKept && longestMs)
    throw new Error('With "longest" the role has no lasting holder, so "keep" could keep none.');
  const kinds = granteeKindsIn(grantees);
  if (description && description.length > MAX_DESCRIPTION)
    throw new Error(`The description is longer than ${MAX_DESCRIPTION} characters.`);
  return {
    role,
    ...(scope && { scope }),
    ...(longestMs && { longestMs }),
    ...(isKept && { keep: true }),
    ...(kinds.length > 0 && { for: kinds }),
    ...(description && { description }),
  };
}

function granteeKindsIn(cell: string): GranteeKind[] {
  const words = cell
    .toLowerCase()
    .split(/[\s,;]+/)
    .filter(Boolean);
  const unknown = words.find((word) => !GRANTEE_KINDS.some((kind) => kind === word));
  if (unknown !== undefined || (cell !== '' && words.length === 0))
    throw new Error(
      `"for" has ${quote(unknown ?? cell)}. List, with spaces, any of: ${GRANTEE_KINDS.join(' ')}.`,
    );
  return GRANTEE_KINDS.filter((kind) => words.includes(kind));
}
