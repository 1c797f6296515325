// A column that holds any known status lets in only the rows that are known to be active.
import { describe, expect, test } from 'vitest';
import { rolegateOn } from '../support/cli.ts';
import { createDatabase } from '../support/database.ts';
import { fileWith, read } from '../support/grant-files.ts';

const SKIP = { skipInactive: true };
const grantOf = (row) => `p${row}@x.com|admin`;
const refusalAt = (line) => expect.stringMatching(new RegExp(`^${line}: .*--skip-inactive`));
const fileOf = (heading, cells) =>
  [`email,role,${heading}`, ...cells.map((cell, row) => `p${row}@x.com,admin,${cell}`)].join('\n');

test.each([
  ['Status', 'Active', ['Fired', 'Alumni', '', '?', '-', 'Was active', 'Active: no', 'Active once']],
  ['Status', 'Active - no MFA', ['Sabbatical']],
  ['Status', 'Active employee', ['Sabbatical']],
  ['Status', 'OK', ['Gone']],
  ['Status', '1', ['2', '-1', '']],
  ['Status', 'Y', ['', 'Q']],
  ['Status', 'aktiv', ['gekündigt']],
  ['Estado', 'Activa', ['Despedida']],
  ['状態', '有効', ['解雇']],
  ['State', 'ACTIVE', ['PASSWORD_RESET', 'TX']],
  ['Employment status', 'Employed', ['Laid off']],
  ['Group status', 'member', ['alumnus']],
  ['Member Type', 'SERVICE_ACCOUNT', ['CUSTOMER']],
  ['Active', 'Yes', ['Maybe', 'Nope', 'tbd', '']],
  ['Active', '✔', ['later']],
  ['Aktiv', 'WAHR', ['vielleicht']],
  ['Enabled', 'TRUE', ['#N/A', 'null']],
  ['Manager approval', 'Yes - by Jo', ['Ask Jo', 'N/A']],
  ['Action', 'Add', ['Drop']],
  ['Keep', 'x', ['']],
  ['Access', 'yes', ['']],
])('under %j, beside %j, none of %j gets in', async (heading, active, others) => {
  const content = fileOf(heading, [...others, active]);
  const granted = grantOf(others.length);
  expect(await read(content)).toEqual([...others.map((_, row) => refusalAt(row + 2)), granted]);
  expect(await read(content, SKIP)).toEqual([granted]);
  expect(await read(content, { ignoreColumn: [heading] })).toHaveLength(others.length + 1);
});

test('a status that is known to be inactive is enough to make the column count', async () => {
  expect(await read(fileOf('Status', ['Fired', '', 'Suspended']), SKIP)).toEqual([]);
});

test.each([
  ['State', ['OK', 'ON', 'OR', 'IN', '', 'New York']],
  ['Estado', ['Baja California', 'Jalisco', '']],
  ['Marital status', ['Married', 'Single', '']],
  ['Status', ['Gold', 'Silver', '']],
  ['Access', ['Admin', 'Read', 'Write']],
  ['Email status', ['Active', 'Bouncing', '']],
  ['Approved', ['Jo Day', 'Kim Li']],
  ['Status', ['Owner', 'Admin', 'Member', ' ACTIVE ', '✅ Active']],
])('under %j, all of %j get in', async (heading, cells) => {
  expect(await read(fileOf(heading, cells))).toEqual(cells.map((_, row) => grantOf(row)));
});

test('a comment or a repeated header is no status', async () => {
  const content = `${fileOf('Approved', ['Jo Day'])}\nemail,role,Approved\n# a note,,Active`;
  expect(await read(content)).toEqual([grantOf(0)]);
});

describe('far down the file', () => {
  const MANY = 5000;

  test('the first known status counts for the rows above it', async () => {
    const content = fileOf('Status', [...Array(MANY).fill('Fired'), 'Active']);
    expect(await read(content, SKIP)).toEqual([grantOf(MANY)]);
  });

  test('a status counts in a column that the first rows lack', async () => {
    const rows = Array.from({ length: MANY }, (_, row) => `Kim,p${row}@x.com,admin`);
    expect(await read([...rows, 'Al,gone@x.com,admin,suspended'].join('\n'), SKIP)).toHaveLength(MANY);
  });
});

test('of two status columns, each must let a row in', async () => {
  const content = fileOf('Status,State,Approved', ['Active,OK,yes', 'Fired,TX,yes', 'Active,OR,later']);
  expect(await read(content)).toEqual([
    grantOf(0),
    expect.stringMatching(/^3: "Status" is "Fired"/),
    expect.stringMatching(/^4: "Approved" is "later"/),
  ]);
});

test("in the Admin console's column for uploads, an empty cell changes nothing", async () => {
  const content = fileOf('Status [READ ONLY],New Status [UPLOAD ONLY]', [
    'Active,',
    'Active,Suspended',
    'Active,Fired',
  ]);
  expect(await read(content, SKIP)).toEqual([grantOf(0)]);
});

test.each([
  [['Active', 'Fired', ''], [0]],
  [['', 'Fired', 'suspended'], [0]],
  [
    ['Grant', 'Owner', ''],
    [0, 1, 2],
  ],
])('without a header, of %j the rows %j get in', async (cells, rows) => {
  const content = cells.map((cell, row) => `Kim,p${row}@x.com,admin,${cell}`).join('\n');
  expect(await read(content, SKIP)).toEqual(rows.map(grantOf));
});

test('a block counts whatever its status, and a bad one is not passed over', async () => {
  const content = 'email,role,Status\na@x.com,viewer,Active\nb@x.com,@blocked,Fired\nc@x.com,@blocked,';
  const blocks = ['b@x.com|@blocked', 'c@x.com|@blocked'];
  expect(await read(content)).toEqual(['a@x.com|viewer', ...blocks]);
  expect(
    await read('email,Role 1,Role 2,Status\na@x.com,viewer,,Active\nd@x.com,admin,@blocked,Fired', SKIP),
  ).toEqual(['a@x.com|viewer', 'd@x.com|@blocked']);
  const leavers = 'email,Status\nb@x.com,Terminated\nc@x.com,Fired\nd@@x.com,Fired';
  for (const options of [{}, SKIP])
    expect(await read(leavers, { role: ['@blocked'], ...options })).toEqual([
      ...blocks,
      expect.stringMatching(/^4: .*d@@x.com/),
    ]);
});

test('the command writes nothing, or with --skip-inactive the active rows, and names the unknown statuses', async () => {
  const database = await createDatabase({ grants: [], leaseMs: 0 });
  const cli = rolegateOn(database.url);
  const file = fileWith(fileOf('Status', ['Active', 'Fired', 'Suspended', '']));
  const { code, stderr } = await cli('import', file);
  expect([code, await database.rules()]).toEqual([1, []]);
  expect(stderr).toContain('line 3: "Status" is "Fired", which is not known to mean active.');
  expect(await cli('import', file, '--skip-inactive')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('not known to mean active: "Fired", "".'),
  });
  expect(await database.rules()).toEqual([['p0@x.com', 'admin']]);
});
