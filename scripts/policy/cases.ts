import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { decide } from '../../shared/access/decide.ts';
import type { Policy } from '../../shared/access/policy.ts';
import { principalWithRoles } from '../../shared/access/principal.ts';
import { parseQuestion } from '../../shared/access/question.ts';
import { ANY } from '../../shared/access/rules.ts';
import { messageOf } from '../../shared/errors.ts';
import { error, type Finding, remark } from './findings.ts';
import { checkGrantedRole } from './granted-role.ts';
import { type Row, readRows, readTable } from './rows.ts';

const CASES = 'policy/tests.csv';
const COLUMNS = [/^role$/i, /^method$/i, /^path$/i, /^(expect.*|result|outcome|decision)$/i];

/** Runs the policy's own test cases. Adds a finding for each that fails, and returns how many ran. */
export async function runCases(root: string, policy: Policy, findings: Finding[]): Promise<number> {
  if (!existsSync(join(root, CASES))) return 0;
  const rows = await readCases(root, findings);
  if (rows.length === 0)
    findings.push(remark({ file: CASES, line: 1 }, 'It has no cases, so nothing tests the policy.'));
  for (const row of rows) {
    try {
      runCase(policy, row.cells);
    } catch (cause) {
      findings.push(error(row, messageOf(cause)));
    }
  }
  return rows.length;
}

/** Each with its cells in the usual order, unless the header gives another. Columns under other headings are not read. */
async function readCases(root: string, findings: Finding[]): Promise<Row[]> {
  const found: Finding[] = [];
  const [header, ...rows] = await readTable(root, CASES, found);
  const order = COLUMNS.map((column) => header?.cells.findIndex((name) => column.test(name)) ?? -1);
  const isUsual = header?.cells.filter(Boolean).every((name, at) => COLUMNS[at]?.test(name));
  const isHeaded = !isUsual && !order.includes(-1);
  if (isHeaded) findings.push(...found);
  const cases = isHeaded
    ? rows.map((row) => ({ ...row, cells: order.map((at) => row.cells[at] ?? '') }))
    : await readRows(root, CASES, findings);
  return cases.filter(({ cells }) => cells.some(Boolean) && !/^role,method,path,/i.test(cells.join(',')));
}

function runCase(
  policy: Policy,
  [role = '', verb = '', target = '', expected = '', ...rest]: string[],
): void {
  if (!/^(allow|deny|own)$/i.test(expected) || rest.length > 0) {
    throw new Error('A case is "ROLE, METHOD, PATH, allow", or the same with "deny" or "own".');
  }
  const question = parseQuestion(verb, target);
  const { permit, ifOwner } = decide(
    principalWithRoles(policy, role === ANY ? [] : [checkGrantedRole(policy, role)]),
    question,
  );
  const actual = permit ? 'allow' : ifOwner ? 'own' : 'deny';
  if (actual !== expected.toLowerCase()) {
    throw new Error(
      `Expected ${expected} for ${role} on ${question.method} ${question.path}, but the policy says ${actual}.`,
    );
  }
}
