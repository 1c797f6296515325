// From what the directory answers to the stored members.
import { describe, expect, test } from 'vitest';
import { GROUP_LIMITS } from '../../shared/groups/walk.ts';
import { rolegateOn } from '../support/cli.ts';
import { connect, createDatabase, sqlAt } from '../support/database.ts';
import { failure, linkGroups, TOKEN } from '../support/directory.ts';
import { createWorld } from '../support/functions.ts';
import { startServer } from '../support/servers.ts';

const [ENG, SUB] = ['eng@corp.example', 'sub@corp.example'];
const at = (names) => names.split(' ').map((name) => `${name}@corp.example`);

async function setUp(members = at('a b c d e'), unlinked = {}) {
  const database = await createDatabase({ leaseMs: 0 });
  const directory = await linkGroups({ database }, { [ENG]: members }, { pageSize: 2, unlinked });
  const log = async () =>
    (
      await database.sql(
        "SELECT action || ' ' || email AS line FROM rolegate_changes WHERE role IS NULL AND email IS NOT NULL ORDER BY id",
      )
    ).map(({ line }) => line);
  return { database, directory, log };
}

test('joins and leaves are on record, leavers first, and a sync that finds no change writes nothing', async () => {
  const { database, directory, log } = await setUp(at('a b'));
  directory.set({ [ENG]: ['B@corp.example', 'c@corp.example'] });
  expect(await directory.sync()).toEqual([
    { group: `group:${ENG}`, joined: 1, left: 1, notes: [], problem: null },
  ]);
  const state = await database.sql('TABLE rolegate_state');
  await directory.sync();
  expect(await database.sql('TABLE rolegate_state')).toEqual(state);
  expect((await log()).map((line) => line.replace('@corp.example', ''))).toEqual([
    'link group:eng',
    'join a',
    'join b',
    'sync group:eng',
    'leave a',
    'join c',
  ]);
});

test('a group may be emptied, and a page without members may have a next one', async () => {
  const { directory } = await setUp();
  directory.meddle = ({ isList, start }) =>
    isList && start === 0 ? { body: { nextPageToken: '0.5' } } : undefined;
  directory.set({ [ENG]: at('x') });
  await directory.sync();
  expect(await directory.stored()).toEqual(at('x'));
  directory.meddle = () => {};
  directory.set({ [ENG]: [] });
  expect([(await directory.sync())[0].left, await directory.stored()]).toEqual([1, []]);
});

test('nested groups are walked, with cycles, and what cannot count is left out and reported', async () => {
  const user = (name, more) => ({ id: name, email: `${name}@corp.example`, type: 'USER', ...more });
  const { directory } = await setUp([], {
    [SUB]: [],
    'deep@corp.example': [],
    'far@other.example': at('far'),
  });
  directory.set({
    [ENG]: [
      SUB,
      'far@other.example',
      { type: 'CUSTOMER', id: 'C01' },
      { type: 'GROUP', id: '0gone', email: 'gone@corp.example' },
      user('outside'),
      user('unknown', { status: 'UNKNOWN' }),
      user('off', { status: 'SUSPENDED' }),
      user('old', { status: 'ARCHIVED' }),
      user('odd', { status: 'PENDING' }),
      user('domain', { email: '@corp.example' }),
      user('posing', { email: `group:${SUB}` }),
    ],
    [SUB]: [ENG, 'deep@corp.example', ...at('a')],
    'deep@corp.example': [SUB, ...at('a b')],
  });
  directory.meddle = ({ email }) => (email === 'far@other.example' ? failure(403, 'forbidden') : undefined);
  const [{ notes, problem }] = await directory.sync();
  expect([problem, await directory.stored()]).toEqual([null, at('a b outside unknown')]);
  expect(notes.join('\n')).toMatch(
    /everyone in the organization.*"odd@.*"@corp.*"group:.*"far@other.example" cannot.*"gone@corp.example" cannot/s,
  );
});

describe('someone who is listed twice', async () => {
  const { database, directory } = await setUp([], { [SUB]: [] });
  /** Reads "NAME ID STATUS", where "-" is no ID. */
  const user = (text) => {
    const [name, id, status] = text.split(' ');
    return { type: 'USER', email: `${name}@corp.example`, id: id === '-' ? undefined : id, status };
  };
  const [NOT_ACTIVE, TWO_IDS] = [/also lists .* as not active/, /several accounts/];

  test.each([
    [['a 1 SUSPENDED', 'A 2 ACTIVE'], [], NOT_ACTIVE],
    [['a 1 ARCHIVED', 'a - ACTIVE'], [], NOT_ACTIVE],
    [['a 1 PENDING', 'a 2 ACTIVE'], [], NOT_ACTIVE],
    [['a 1 SUSPENDED', 'a 1 ACTIVE'], [], /^$|not active/],
    [['a 1 SUSPENDED', 'b 1 ACTIVE'], [], NOT_ACTIVE],
    [['a 1 ACTIVE', 'a 2 ACTIVE', 'b 2 SUSPENDED'], [], NOT_ACTIVE],
    [['a 1 SUSPENDED', 'a 2 ACTIVE', 'b 2 ACTIVE'], ['b 2'], NOT_ACTIVE],
    [['a 1 SUSPENDED', 'b 2 ACTIVE'], ['b 2'], /^$/],
    [['a - SUSPENDED', 'b - ACTIVE'], ['b -'], /^$/],
    [['a 1 ACTIVE', 'a 1 ACTIVE'], ['a 1'], /^$/],
    [['a 1 ACTIVE', 'a - ACTIVE'], ['a 1'], /^$/],
    [['a 1 ACTIVE', 'b 1 ACTIVE'], ['a 1', 'b 1'], /^$/],
    [['a 1 ACTIVE', 'a 2 ACTIVE'], ['a 1'], TWO_IDS],
  ])('as %j is stored as %j, in any order and through a nested group', async (texts, expected, note) => {
    for (const [first, ...rest] of [texts.map(user), texts.map(user).reverse()]) {
      const direct = { [ENG]: [first, ...rest, ...at('y z')] };
      const nested = { [ENG]: [SUB, first, ...at('y z')], [SUB]: rest };
      for (const groups of [direct, nested]) {
        await database.sql('DELETE FROM rolegate_members');
        directory.set(groups);
        // The stand-in would count a repeated entry twice, and the list would look short.
        directory.meddle = ({ isList }, body) =>
          isList ? undefined : { body: { ...body, directMembersCount: '1' } };
        const [{ notes, problem }] = await directory.sync();
        const rows = await database.sql(
          `SELECT left(subject, 1) || ' ' || coalesce(substr(account, 9), '-') AS text FROM rolegate_members
           WHERE subject < 'y' ORDER BY subject`,
        );
        expect([problem, rows.map(({ text }) => text), notes.join()]).toEqual([
          null,
          expected,
          expect.stringMatching(note),
        ]);
      }
    }
  });
});

describe('no bad answer removes or adds a member', async () => {
  const page = (start, answer) => (call, right) =>
    call.isList && call.start === start ? answer(right) : undefined;
  const head = (answer) => (call, right) => (call.isList ? undefined : answer(right));
  const nested = (answer) => (call) => (call.email === SUB ? answer : undefined);
  const elsewhere = await startServer((_, res) => res.end('{}'));
  const { directory, log } = await setUp([...at('a b c d e'), SUB], { [SUB]: at('s') });
  const before = await log();
  directory.set({ [ENG]: [...at('new b c d e'), SUB] });

  test.each([
    ['a 503', () => failure(503, 'backendError')],
    ['a 429', () => failure(429, 'rateLimitExceeded')],
    ['a 403 for the quota', () => failure(403, 'userRateLimitExceeded', 'usageLimits')],
    ['a 403 for the role', () => failure(403, 'forbidden')],
    ['a 401', () => failure(401, 'authError')],
    ['a 404', () => failure(404, 'notFound')],
    ['a redirect', () => ({ status: 302, headers: { location: elsewhere } })],
    ['an empty object', () => ({ body: {} })],
    ['a page of HTML', () => ({ body: '<html>' })],
    ['an error with status 200', () => ({ body: failure(500, 'internalError').body })],
    ['a group without its count', head(({ directMembersCount: _, ...body }) => ({ body }))],
    ['a count of null', head((body) => ({ body: { ...body, directMembersCount: null } }))],
    ['another group', head((body) => ({ body: { ...body, id: '0other' } }))],
    ['a list without its members', page(0, () => ({ body: { kind: 'admin#directory#members' } }))],
    ['a list that ends early', page(2, ({ members }) => ({ body: { members } }))],
    ['a page that is short', page(2, (body) => ({ body: { ...body, members: body.members.slice(1) } }))],
    [
      'a member twice in the place of another',
      page(2, (body) => ({ body: { ...body, members: [body.members[0], body.members[0]] } })),
    ],
    ['members without their data', page(2, (body) => ({ body: { ...body, members: [{}, {}] } }))],
    [
      'members without an address',
      page(2, (body) => ({ body: { ...body, members: body.members.map(({ email: _, ...one }) => one) } })),
    ],
    ['members that are no list', page(2, (body) => ({ body: { ...body, members: 'none' } }))],
    ['pages in a circle', page(4, (body) => ({ body: { ...body, nextPageToken: '2' } }))],
    ['a 403 on a later page', page(2, () => failure(403, 'forbidden'))],
    ['half a page', page(2, (body) => ({ body: JSON.stringify(body).slice(0, 60) }))],
    ['a connection that is cut', page(4, () => ({ hangUp: true }))],
    ['a 503 for a nested group', nested(failure(503, 'backendError'))],
    ['throttling for a nested group', nested(failure(403, 'quotaExceeded', 'usageLimits'))],
    [
      'a 404 for the members of a nested group that is there',
      (call) => (call.isList ? nested(failure(404, 'notFound'))(call) : undefined),
    ],
    ["a proxy's 404 for a nested group", nested({ status: 404, body: 'Not found' })],
    [
      'a 403 for everything from a nested group on',
      (call) => (directory.calls.some(({ email }) => email === SUB) ? failure(403, 'forbidden') : void call),
    ],
    [
      'more members than the limit',
      head((body) => ({ body: { ...body, directMembersCount: String(GROUP_LIMITS.members + 1) } })),
    ],
  ])('%s', async (_, meddle) => {
    Object.assign(directory, { meddle, calls: [] });
    const [{ problem }] = await directory.sync();
    expect([typeof problem, await log()]).toEqual(['string', before]);
  });

  test('and the next good one is taken', async () => {
    directory.meddle = () => {};
    await directory.sync();
    expect(await directory.stored()).toEqual(at('b c d e new s'));
  });
});

test('throttling and a short list are tried again, and one failing group holds up no other', async () => {
  const database = await createDatabase({ leaseMs: 0 });
  const directory = await linkGroups({ database }, { [ENG]: [], [SUB]: at('s') });
  directory.set({ [ENG]: at('a b') });
  const answers = [
    { ...failure(429, 'rateLimitExceeded'), headers: { 'retry-after': '7' } },
    failure(403, 'x', 'usageLimits'),
    { body: {} },
  ];
  directory.meddle = ({ email, isList }) =>
    email === SUB ? failure(404, 'notFound') : isList ? answers.shift() : undefined;
  expect(await directory.sync()).toMatchObject([
    { joined: 2, problem: null },
    { left: 0, problem: expect.stringContaining('404') },
  ]);
  expect(directory.pauses).toEqual([7000, 1500]);
});

test('a rename keeps the group, and a new one at its old address gains nothing', async () => {
  const { database, directory } = await setUp(at('a'));
  Object.assign(directory.find(ENG), { email: 'dev@corp.example', members: at('a b') });
  directory.set({ [ENG]: at('stranger') });
  await directory.sync();
  expect(await directory.stored()).toEqual(at('a b'));
  expect(await database.sql('SELECT addresses FROM rolegate_groups')).toEqual([
    { addresses: ['dev@corp.example'] },
  ]);
  const add = (address) => rolegateOn(database.url)('groups', 'add', address);
  expect([(await add(ENG)).stderr, (await add('dev@corp.example')).code]).toEqual([
    expect.stringContaining('linked to an earlier group'),
    0,
  ]);
});

describe('a sync that is held up', () => {
  /** Starts one that has read the whole list, and stores it once it is let go. */
  async function heldSync(directory) {
    let release;
    await new Promise((reached) => {
      directory.meddle = ({ isList }) => {
        if (!isList) return undefined;
        directory.meddle = () => {};
        reached();
        return new Promise((resolve) => (release = () => resolve(undefined)));
      };
      directory.held = directory.sync();
    });
    return () => release() ?? directory.held;
  }

  test.each([
    ['whom a later one has removed', at('a gone')],
    ['who joined and left between two syncs', at('a')],
  ])('brings back nobody %s', async (_, first) => {
    const { directory, log } = await setUp(first);
    directory.set({ [ENG]: at('a gone') });
    const finish = await heldSync(directory);
    directory.set({ [ENG]: at('a') });
    await directory.sync();
    const before = await log();
    expect([await finish(), await log()]).toMatchObject([[{ joined: 0, problem: null }], before]);
  });

  test('does not give a group that has been linked anew the old members', async () => {
    const { database, directory } = await setUp(at('a'));
    const finish = await heldSync(directory);
    directory.find(ENG).email = 'old@corp.example';
    directory.set({ [ENG]: at('b') });
    await database.sql(
      `DELETE FROM rolegate_groups; INSERT INTO rolegate_groups (subject, addresses) VALUES ('group:${ENG}', '{${ENG}}')`,
    );
    await finish();
    expect(await directory.stored()).toEqual(at('b'));
  });
});

test('a large one goes in parts, and counts only once it is whole', async () => {
  const database = await createDatabase({ leaseMs: 0 });
  const many = Array.from({ length: 6000 }, (_, n) => `p${n}@corp.example`);
  await linkGroups({ database }, { [ENG]: many });
  expect(
    await database.sql(
      "SELECT count(*)::int, max(action) AS last FROM rolegate_changes WHERE action IN ('join', 'sync') GROUP BY revision ORDER BY revision",
    ),
  ).toEqual([
    { count: 2500, last: 'join' },
    { count: 2500, last: 'join' },
    { count: 1001, last: 'sync' },
  ]);
});

test('a sync that runs out of time starts with the groups that it did not reach', async () => {
  const database = await createDatabase({ leaseMs: 0 });
  const names = at('g1 g2 g3 g4 g5 g6');
  const directory = await linkGroups({ database }, Object.fromEntries(names.map((name) => [name, []])));
  const reached = async () => {
    const time = new AbortController();
    directory.calls = [];
    directory.meddle = async () => {
      await expect.poll(() => directory.calls.length).toBe(4);
      time.abort();
    };
    expect(
      (await directory.sync({ signal: time.signal })).every(({ problem }) => /out of time/.test(problem)),
    ).toBe(true);
    return directory.calls.map(({ email }) => email);
  };
  expect(new Set([...(await reached()), ...(await reached())]).size).toBe(6);
});

test('the function gets its token from the metadata server, answers without names, and logs no token', async () => {
  const world = await createWorld({ leaseMs: 0 });
  const directory = await linkGroups(world, { [ENG]: [] });
  const asked = [];
  const metadata = await startServer((req, res) => {
    asked.push(decodeURIComponent(req.url));
    res.writeHead(200, { 'metadata-flavor': 'Google', 'content-type': 'application/json' });
    res.end(req.url.includes('/token') ? JSON.stringify({ access_token: TOKEN, expires_in: 3600 }) : '""');
  });
  const { GOOGLE_DIRECTORY_URL } = directory.env;
  const sync = await world.start('group-sync', {
    GOOGLE_DIRECTORY_URL,
    GCE_METADATA_HOST: new URL(metadata).host,
  });
  directory.set({ [ENG]: at('a') });
  expect([await sync.status(undefined, 'GET'), (await sync.as(undefined, 'POST')).body], sync.output).toEqual(
    [405, { groups: 1, failed: 0 }],
  );
  expect([await directory.stored(), asked.filter((url) => url.includes('/token'))]).toEqual([
    at('a'),
    [expect.stringMatching(/scopes=.*admin.directory.group.readonly$/)],
  ]);
  directory.meddle = () => failure(403, 'forbidden');
  expect(await sync.status(undefined, 'POST')).toBe(503);
  await expect.poll(() => sync.output).toContain('Google refuses this account');
  expect(sync.output).not.toContain(TOKEN);
});

test("the sync's database user can change members and nothing else, and no other can change those", async () => {
  const { database } = await setUp();
  const join = `INSERT INTO rolegate_members VALUES ('group:${ENG}', 'x@x.example', 'x@x.example')`;
  const mayRun = (role, text) =>
    sqlAt(database.urlFor(role), text).then(
      () => true,
      ({ code }) => (code === '42501' ? false : code),
    );
  for (const text of [
    'SELECT FROM casbin',
    `INSERT INTO rolegate_groups (subject, addresses) VALUES ('group:a@b.example', '{}')`,
    "UPDATE rolegate_groups SET subject = 'group:a@b.example'",
    'DELETE FROM rolegate_groups',
    'DELETE FROM rolegate_changes',
    "SELECT rolegate_write_scoped('[]')",
    "SELECT rolegate_pin('a@b.example', 'account:1')",
  ])
    expect(await mayRun('directory', text), text).toBe(false);
  for (const role of ['reader', 'admin', 'app', 'relay'])
    expect([
      await mayRun(role, join),
      await mayRun(role, 'UPDATE rolegate_groups SET read_at = now()'),
    ]).toEqual([false, false]);
  await (await connect(database.urlFor('directory'))).query(`SET rolegate.is_logged = on; ${join}`);
  expect(
    await database.sql("SELECT database_user FROM rolegate_changes WHERE email = 'x@x.example'"),
  ).toEqual([{ database_user: 'rolegate_directory' }]);
});
