import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { readGrantFile } from '../scripts/grants/grant-file.ts';
import { scratchFolder } from './support/cleanup.ts';
import { rolegate, rolegateOn } from './support/cli.ts';
import { connect, createDatabase } from './support/database.ts';

const folder = scratchFolder();
let files = 0;
function fileWith(content) {
  const path = join(folder, `${files++}.csv`);
  writeFileSync(path, content);
  return path;
}

describe('reading a file', () => {
  async function read(content, options = {}) {
    const rows = [];
    for await (const row of readGrantFile(
      fileWith(content),
      ['admin', 'editor', 'viewer'],
      options,
      () => {},
    )) {
      const { email, role, expiresAt, reason } = row.grant ?? {};
      if (row.kind === 'grant')
        rows.push([email, role, expiresAt?.toISOString(), reason].filter(Boolean).join('|'));
      if (row.kind === 'bad') rows.push(`${row.line}: ${row.problem}`);
    }
    return rows;
  }
  const PLAIN =
    'email,role,expires_at,reason\na@x.com,viewer,2999-01-02T03:04:05Z,café – “on call”\nb@x.com,editor,,\n';

  test.each([
    ['UTF-8', PLAIN],
    ['a BOM and CRLF', `\uFEFF${PLAIN.replaceAll('\n', '\r\n')}`],
    ['CR alone', PLAIN.replaceAll('\n', '\r')],
    ['UTF-16 with tabs', iconv.encode(PLAIN.replaceAll(',', '\t'), 'utf-16le', { addBOM: true })],
    ['UTF-16 big-endian without a mark', iconv.encode(PLAIN, 'utf-16be')],
    ['Windows-1252 with semicolons', iconv.encode(`sep=;\n${PLAIN.replaceAll(',', ';')}`, 'windows-1252')],
    ['no header', PLAIN.replace(/.*\n/, '')],
    [
      'a title and empty rows',
      `Access review, "draft\nExported by admin@x.com\n\n${PLAIN.replaceAll('\n', '\n,,,\n\n')}`,
    ],
    ['a title and no header', `Access review\n\n${PLAIN.replace(/.*\n/, '')}`],
    [
      'stray spaces',
      PLAIN.replaceAll(',', '\u00a0 , ')
        .replace('a@x.com', ' "a@x.com"  ')
        .replace('\u00a0 , viewer', ', viewer'),
    ],
    [
      'another header',
      'Reason,ID,ROLE,Expires At,E-mail Address\ncafé – “on call”,1,Viewer,2999-01-02 04:04:05+01,"Team, A <A@x.com>"\n,2,EDITOR,NULL,"B, Team" <b@x.com>',
    ],
  ])('with %s', async (_, content) => {
    expect(await read(content)).toEqual([
      'a@x.com|viewer|2999-01-02T03:04:05.000Z|café – “on call”',
      'b@x.com|editor',
    ]);
  });

  test.each([
    [
      "Casbin's own lines",
      'p, viewer, /ping, GET\ng, editor, viewer\n\n# people\ng, a@x.com, viewer\ng, b@x.com, editor\n',
    ],
    ['plain rows and those mixed', 'a@x.com,viewer\ng, b@x.com, editor\n'],
    ['a table dump', 'id,email,role\n1,a@x.com,viewer\n2,b@x.com,editor\n'],
    ['one without a header', '1\ta@x.com\tviewer\n2\tb@x.com\teditor\n'],
    [
      'one by pg_dump',
      "--\nSET client_encoding = 'UTF8';\n\nCOPY public.users (id, email, role) FROM stdin;\n1\ta@x.com\tviewer\n2\tb@x.com\teditor\n\\.\n\nSELECT 1;\n",
    ],
    ['two files joined', 'email,role\na@x.com,viewer\n\uFEFFemail,role\nb@x.com,editor'],
  ])('with %s', async (_, content) => {
    expect(await read(content)).toEqual(['a@x.com|viewer', 'b@x.com|editor']);
  });

  test('with another code page only where it is named', async () => {
    expect(await read(iconv.encode('a@x.com,viewer,,дежурство', 'windows-1251'))).toEqual([
      expect.stringMatching(/^1: .*--encoding/),
    ]);
    const mixed = Buffer.concat([Buffer.from('a@x.com,viewer,,café '), Buffer.from([0xe9])]);
    expect(await read(mixed)).toEqual([expect.stringMatching(/^1: .*--encoding/)]);
    expect(
      await read(iconv.encode('a@x.com,viewer,,дежурство', 'windows-1251'), { encoding: 'windows-1251' }),
    ).toEqual(['a@x.com|viewer|дежурство']);
  });

  test.each([
    ['01/02/2999', {}, '1: The expiry "01/02/2999" is ambiguous: a file may have the day'],
    ['2999-01-02', {}, '1: The expiry "2999-01-02" is ambiguous: it has no time zone'],
    ['01/02/99', { dateOrder: 'dmy', utcOffset: 'Z' }, 'four digits'],
    ['45000', {}, 'is not a time'],
    ['2999-02-30T00:00Z', {}, 'is not a time'],
    ['2999-01-02 10:00 CET', { utcOffset: 'Z' }, 'is not a time'],
    ['2001-01-01T00:00:00Z', {}, 'has passed'],
    ['01.02.2999', { dateOrder: 'dmy', utcOffset: '+01:00' }, '2999-01-31T23:00:00'],
    ['1/2/2999 12:30 AM', { dateOrder: 'mdy', utcOffset: 'Z' }, '2999-01-02T00:30:00'],
  ])('the expiry %s with %j', async (text, options, expected) => {
    expect(await read(`a@x.com,viewer,${text}`, options)).toEqual([expect.stringContaining(expected)]);
  });

  test('no row is lost in silence', async () => {
    expect(await read('oops,viewer\na@x.com,viewer')).toEqual([
      expect.stringMatching(/^1: "oops"/),
      'a@x.com|viewer',
    ]);
    expect(await read('A <a@x.com>; B <b@x.com>,viewer\nc@x.com,viewer')).toEqual([
      expect.stringMatching(/^1: /),
      'c@x.com|viewer',
    ]);
    expect(await read('email,role\na@x.com,viewer,2999-01-01T00:00:00Z')).toEqual([
      expect.stringMatching(/^2: .*too many cells/),
    ]);
    const firstIsBad = async (content, message) => expect((await read(content))[0]).toMatch(message);
    await firstIsBad('a@x.com,viewer,,"one\nb@x.com,viewer,,"two"', /^1: A quotation mark is not closed/);
    await firstIsBad(
      'a@x.com,viewer,,"urgent\nb@x.com,admin,,\nc@x.com,editor,,ticket 7"',
      /^1: A quotation mark is not closed/,
    );
    await firstIsBad('a@x.com admin\nb@x.com,viewer', /^1: .*not an email address/);
    await firstIsBad('team,email,role\n#ops,a@x.com,editor', /^2: .*a comment or a grant/);
    await firstIsBad('g, a@x.com, admin, tenant1', /^1: .*too many cells/);
    await firstIsBad('2,b@x.com,admin,2999-01-01T00:00:00Z', /^1: .*may be an expiry/);
    await firstIsBad('email,role,\nb@x.com,admin,2999-01-01T00:00:00Z', /^2: .*may be an expiry/);
    await firstIsBad('email,role,Access ends\nb@x.com,admin,2999-01-01', /^2: .*may be an expiry/);
    await firstIsBad('E-Mail;Rolle\nb@x.com;admin', /^1: This looks like a header/);
    expect(
      await read('Work email,role,Password expires,Expires,Created\na@x.com,viewer,2998-01-01,,2020-01-01'),
    ).toEqual(['a@x.com|viewer']);
    expect(await read('#b@x.com,admin\n#5,c@x.com,admin\na@x.com,viewer')).toEqual(['a@x.com|viewer']);
    await expect(read('a@x.com,viewer\nb@x.com,viewer,,"open\nc@x.com,viewer')).rejects.toThrow(
      'line 2: A quotation mark',
    );
    await expect(read('')).rejects.toThrow('empty');
    await expect(read(Buffer.from('504b03041400', 'hex'))).rejects.toThrow('Save it as CSV');
  });
});

describe('import and export', () => {
  async function setUp() {
    const database = await createDatabase({ leaseMs: 0 });
    return {
      database,
      cli: rolegateOn(database.url),
      revision: async () => (await database.sql('SELECT revision::int FROM rolegate_state'))[0].revision,
    };
  }

  test('an import is one revision, can be tried first, and can be repeated', async () => {
    const { database, cli, revision } = await setUp();
    const file = fileWith(
      'email,role,expires_at\nA.B@gmail.com,viewer,\nab@gmail.com,viewer,\nviewer@example.com,viewer,\neditor@example.com,editor,2999-01-01T00:00:00Z\n',
    );
    const before = await revision();
    const counts = { added: 1, updated: 1, unchanged: 2, skipped: 0 };
    expect([await cli.json('import', file, '--dry-run'), await revision()]).toEqual([counts, before]);
    expect([await rolegateOn(database.urlFor('admin')).json('import', file), await revision()]).toEqual([
      counts,
      before + 1,
    ]);
    expect([(await cli('import', file)).stdout, await revision()]).toEqual([
      '0 added, 0 updated, 4 unchanged.\n',
      before + 1,
    ]);
    expect(
      (await cli.json('audit', '--limit', '2')).map(({ action, email }) => `${action} ${email}`),
    ).toEqual(['grant a.b@gmail.com', 'update editor@example.com']);

    // A file that says nothing of expiries lifts none. This one comes through a pipe.
    await rolegate(['import', '-'], {
      env: { DATABASE_URL: database.url },
      input: 'email,role,reason\neditor@example.com,editor,reviewed',
    });
    expect(await cli.json('list', '--role', 'editor')).toMatchObject([
      { expiresAt: '2999-01-01T00:00:00.000Z', reason: 'reviewed' },
    ]);
  });

  test('bad rows are listed by line, before any lock is taken, and nothing is written', async () => {
    const { database, cli } = await setUp();
    const holder = await connect(database.url);
    await holder.query('BEGIN; SELECT rolegate_lock()');
    const rows = [
      'email,role,expires_at,reason',
      'a@x.com,viewer,,"two',
      'lines"',
      'nobody,viewer',
      '',
      'b@x.com,boss',
      '@gmail.com,viewer',
      'A@x.com,viewer,2999-01-01T00:00:00Z',
    ];
    const { code, stderr } = await cli('import', fileWith(rows.join('\r\n')));
    expect([code, stderr.match(/^line \d+/gm)]).toEqual([1, ['line 4', 'line 6', 'line 7', 'line 8']]);
    expect(await database.rules()).toHaveLength(3);
  });

  test('an import cannot give the last admin an expiry', async () => {
    const { database, cli } = await setUp();
    const file = fileWith('a@x.com,viewer\nadmin@example.com,admin,2999-01-01T00:00:00Z');
    for (const flags of [['--dry-run'], []]) {
      expect(await cli('import', file, ...flags)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('lasting right'),
      });
    }
    expect(
      await cli.json(
        'import',
        '--dry-run',
        fileWith('b@x.com,admin\nadmin@example.com,admin,2999-01-01T00:00:00Z'),
      ),
    ).toMatchObject({ added: 1 });
    expect(await database.rules()).toHaveLength(3);
  });

  test('an export keeps text as text, and imports back to the same grants', async () => {
    const [from, to] = [await setUp(), await setUp()];
    const reasons = [
      '=SUM(A1)',
      '+1',
      '-x',
      '@here',
      "'quoted",
      "''=x",
      '007',
      '1/2',
      'TRUE',
      'a,"b"\nc',
      'x;=1',
      'x\t=1',
      'naïve 🙂',
      '\\N',
      '# one',
      '"a" '.trim(),
      'NULL',
    ];
    const grantees = ['@corp.example', '=a@x.com', "'b@x.com", '#c@x.com', '-d@x.com'];
    await from.database.sql(
      `INSERT INTO rolegate_terms (subject, role, reason, expires_at) SELECT email, 'viewer', reason, '2999-01-01 00:00:00.123Z' FROM unnest($1::text[], $2::text[]) AS given (email, reason)`,
      [reasons.map((_, n) => grantees[n] ?? `u${n}@x.com`), reasons],
    );
    await from.database.sql(
      "INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, role) FROM rolegate_terms",
    );
    await from.database.fill(4500);

    const { stdout } = await from.cli('export');
    const table = parse(stdout);
    expect([table[0], table.length]).toEqual([
      ['email', 'role', 'expires_at', 'reason'],
      4504 + reasons.length,
    ]);
    expect(table.flat().filter((cell) => /^([=+\-@]|007$|1\/2$|TRUE$)/.test(cell))).toEqual([]);
    await to.cli.json('import', fileWith(stdout));
    const grants = async ({ cli }) =>
      (await cli.json('list')).map(({ email, role, expiresAt, reason }) => [email, role, expiresAt, reason]);
    expect(await grants(to)).toEqual(await grants(from));
  });
});
