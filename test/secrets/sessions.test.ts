// What a session stands for, and each way in which it ends. The lease is long enough that a missed eviction shows.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { connect } from '../support/database.ts';
import { linkGroups } from '../support/directory.ts';
import { request } from '../support/functions.ts';
import { sessionWorld } from '../support/sessions.ts';
import { grant } from '../support/tenants.ts';

const ENDED = 'invalid_token';
const [MAX_SESSIONS, MAX_SIGN_OUTS] = [100, 60];
let world;
const codeOf = async (...args) => (await world.change(...args)).body.code;
const sessionsOf = (who) =>
  world.database.sql('SELECT FROM rolegate_secrets WHERE subject = $1', [`${who}@example.com`]);
/** Signs in, and has the instance cache the session. */
async function warmSession(...args) {
  const token = await world.signIn(...args);
  expect(await world.outcomes(token)).toEqual(['ok']);
  return token;
}

beforeAll(async () => {
  world = await sessionWorld({ leaseMs: 150, env: { ROLEGATE_PIN_ACCOUNTS: 'true' } });
});

test('a session stands for the address, the domain and the account of its ID token', async () => {
  await linkGroups(world, { 'eng@example.com': [{ type: 'USER', id: '7', email: 'alias@example.com' }] });
  await world.change('admin', grant('ana', 'viewer'), grant('@example.com', 'editor'));
  await world.change('admin', grant('group:eng@example.com', 'admin'));
  const { status, body } = await world.trySignIn('Ana@example.com', { hd: 'example.com', sub: '7' });
  expect([status, body]).toEqual([
    201,
    {
      token: expect.stringMatching(/^rgs_[\w-]{43}$/),
      email: 'ana@example.com',
      expiresAt: expect.any(String),
    },
  ]);
  expect((Date.parse(body.expiresAt) - Date.now()) / 86_400_000).toBeCloseTo(7, 2);
  expect((await world.whoami(body.token)).body).toMatchObject({
    email: 'ana@example.com',
    hd: 'example.com',
    sub: '7',
    roles: ['admin', 'editor', 'viewer'],
  });
  expect((await world.trySignIn('ana', { sub: '8' })).body.code).toBe('account_changed');
});

test('a session is not traded for another, and an ID token signs nobody out', async () => {
  const token = await world.signIn('bo');
  const again = await request((await world.fn('sign-in')).url, { method: 'POST', token });
  expect([again.status, (await world.signOut(world.tokenOf('bo'))).status]).toEqual([401, 401]);
  expect(await sessionsOf('bo')).toHaveLength(1);
});

test('a sign-out ends one session, or all, and is on record', async () => {
  const [first, second, third, other] = await Promise.all(
    ['cy', 'cy', 'cy', 'di'].map((who) => warmSession(who)),
  );
  expect((await world.signOut(first)).body).toEqual({ email: 'cy@example.com', ended: 1 });
  expect(await world.outcomes(first, second)).toEqual([ENDED, 'ok']);
  expect((await world.signOut(first, '?everywhere=true')).status).toBe(401);
  for (const query of ['?everywhere', '?everywhere=1', '?everyWhere=true'])
    expect((await world.signOut(second, query)).body.code).toBe('invalid_query');
  expect((await world.signOut(second, '?everywhere=true')).body.ended).toBe(2);
  expect(await world.outcomes(second, third, other)).toEqual([ENDED, ENDED, 'ok']);
  const { body } = await world.call('audit-list', 'admin', 'GET /audit?email=cy@example.com');
  expect(body).toMatchObject(
    [2, 1].map((sessions) => ({ action: 'sign-out', actor: 'cy@example.com', detail: { sessions } })),
  );
});

test('the action and the command end all sessions, and the action needs the right to block', async () => {
  const signOut = { action: 'sign-out', email: 'Ed@example.com', reason: 'lost laptop' };
  await world.change('admin', grant('tenant', 'admin@/ping/7'));
  const token = await warmSession('ed');
  expect([
    await codeOf('tenant', signOut),
    await codeOf('ed', signOut),
    ...(await world.outcomes(token)),
  ]).toEqual(['forbidden', 'forbidden', 'ok']);
  expect((await world.change('admin', signOut, signOut)).body.results).toMatchObject([
    { action: 'sign-out', changed: true, ended: 1 },
    { changed: false, ended: 0 },
  ]);
  const next = await warmSession('ed');
  expect((await world.cli('sign-out', 'ed@example.com')).stdout).toContain('ended: 1.');
  expect(await world.outcomes(token, next)).toEqual([ENDED, ENDED]);
  expect(
    await world.database.sql(
      "SELECT actor, reason FROM rolegate_changes WHERE subject = 'ed@example.com' ORDER BY id",
    ),
  ).toEqual([
    { actor: 'admin@example.com', reason: 'lost laptop' },
    { actor: expect.stringMatching(/^cli/), reason: null },
  ]);
});

describe('a block ends sessions for good', () => {
  const block = (who, more) => ({ action: 'block', email: `${who}@example.com`, ...more });
  const unblock = (who) => ({ action: 'unblock', email: `${who}@example.com` });
  const blockBySql = (who) =>
    `INSERT INTO casbin (ptype, rule) VALUES ('g', '["${who}@example.com", "@blocked"]')`;

  test.each([
    ['alone', 'b1', (who) => world.change('admin', block(who))],
    [
      'with an expiry',
      'b2',
      (who) => world.change('admin', block(who, { expiresAt: '2999-01-01T00:00:00Z' })),
    ],
    ['and lifted in one batch', 'b3', (who) => world.change('admin', block(who), unblock(who))],
    ['by offboard', 'b4', (who) => world.cli('offboard', `${who}@example.com`)],
    ['by SQL', 'b5', (who) => world.database.sql(blockBySql(who))],
  ])('%s', async (_, who, makeBlock) => {
    const token = await warmSession(who);
    await makeBlock(who);
    await world.change('admin', unblock(who));
    expect(await world.outcomes(token, await world.signIn(who))).toEqual([ENDED, 'ok']);
  });

  test('also at another address of the pinned account', async () => {
    await world.change('admin', grant('old', 'viewer'));
    await world.signIn('old', { sub: '11' });
    const token = await warmSession('renamed', { sub: '11' });
    await world.change('admin', block('old'));
    expect((await world.trySignIn('renamed', { sub: '11' })).body.code).toBe('blocked');
    await world.change('admin', unblock('old'));
    expect(await world.outcomes(token)).toEqual([ENDED]);
  });

  test.each([
    ['lifted', 'racer1', (who) => world.change('admin', unblock(who))],
    [
      'expired',
      'racer2',
      (who) =>
        world.database.sql(
          `INSERT INTO rolegate_terms (subject, role, expires_at) VALUES ('${who}@example.com', '@blocked', now())
           ON CONFLICT (subject, role) DO UPDATE SET expires_at = now()`,
        ),
    ],
  ])('also one that starts while the block is being written, once that is %s', async (_, who, endBlock) => {
    const blocker = await connect(world.database.url);
    await blocker.query(`BEGIN ISOLATION LEVEL REPEATABLE READ; ${blockBySql(who)}`);
    const token = await warmSession(who);
    await blocker.query('COMMIT');
    await world.change('admin', unblock('nobody'));
    expect([(await world.trySignIn(who)).body.code, ...(await world.outcomes(token))]).toEqual([
      'blocked',
      ENDED,
    ]);
    await endBlock(who);
    await world.change('admin', unblock('nobody'));
    expect(await world.outcomes(token, await world.signIn(who))).toEqual([ENDED, 'ok']);
  });

  test('also a hidden one at another address, whose pin goes before the block', async () => {
    await world.change('admin', grant('first', 'viewer'));
    await world.signIn('first', { sub: '61' });
    const blocker = await connect(world.database.url);
    await blocker.query(`BEGIN; ${blockBySql('first')}`);
    const token = await warmSession('second', { sub: '61' });
    await blocker.query('COMMIT');
    await world.change('admin', { action: 'unpin', email: 'first@example.com' });
    await world.change('admin', unblock('first'));
    expect(await world.outcomes(token)).toEqual([ENDED]);
  });

  test('but a repeated unblock by SQL ends no later session', async () => {
    await world.change('admin', block('twice', { expiresAt: '2999-01-01T00:00:00Z' }));
    await world.change('admin', unblock('twice'));
    const token = await world.signIn('twice');
    await world.database.sql("SELECT rolegate_unblock('twice@example.com')");
    expect(await world.outcomes(token)).toEqual(['ok']);
  });

  test('but its sweep leaves a session that began after it had expired', async () => {
    await world.change('admin', block('brief', { expiresAt: '2999-01-01T00:00:00Z' }));
    await world.database.sql(
      "INSERT INTO rolegate_blocked_accounts VALUES ('brief@example.com', 'account:71')",
    );
    await world.database.sql(
      "UPDATE rolegate_terms SET expires_at = now() + interval '200ms' WHERE subject = 'brief@example.com'",
    );
    await sleep(400);
    const token = await warmSession('brief', { sub: '71' });
    await world.change('admin', grant('sweeper', 'viewer'));
    const swept = "SELECT FROM rolegate_changes WHERE subject = 'brief@example.com' AND action = 'expire'";
    expect([await world.database.sql(swept), await world.outcomes(token)]).toEqual([[{}], ['ok']]);
  });

  test('also where a group ties the account to the blocked address afterwards', async () => {
    const token = await warmSession('gy', { sub: '77' });
    await world.change('admin', block('gx'));
    await linkGroups(world, { 'ops@example.com': [{ type: 'USER', id: '77', email: 'gx@example.com' }] });
    await world.database.sql("DELETE FROM rolegate_members WHERE subject = 'gx@example.com'");
    await world.change('admin', unblock('gx'));
    expect(await world.outcomes(token)).toEqual([ENDED]);
  });

  test('and emptying the table never undoes a block that is being written', async () => {
    const blocker = await connect(world.database.url);
    await blocker.query('BEGIN; SELECT rolegate_lock()');
    await expect(world.database.sql('TRUNCATE rolegate_secrets')).rejects.toThrow('could not obtain lock');
    await blocker.query(`${blockBySql('kept')}; COMMIT`);
  });
});

test('an unpin ends the sessions of an address that has no pin yet', async () => {
  const token = await warmSession('fresh');
  const { results } = (await world.change('admin', { action: 'unpin', email: 'fresh@example.com' })).body;
  expect([results[0].changed, ...(await world.outcomes(token))]).toEqual([false, ENDED]);
});

test('a session ends for good when its address is pinned to another account', async () => {
  const first = await warmSession('np', { sub: '41' });
  await world.change('admin', grant('np', 'viewer'));
  await world.signIn('np', { sub: '42' });
  await world.change('admin', grant('np', 'editor'));
  expect(await world.outcomes(first)).toEqual([ENDED]);
  await world.change('admin', { action: 'unpin', email: 'np@example.com' });
  expect(await world.outcomes(first, await world.signIn('np', { sub: '42' }))).toEqual([ENDED, 'ok']);
});

test("a sign-out reaches the account's other address, though the same batch unpins it", async () => {
  await world.change('admin', grant('maiden', 'viewer'));
  await world.signIn('maiden', { sub: '51' });
  const token = await warmSession('married', { sub: '51' });
  await world.change(
    'admin',
    ...['sign-out', 'unpin'].map((action) => ({ action, email: 'maiden@example.com' })),
  );
  expect(await world.outcomes(token)).toEqual([ENDED]);
});

test("after an unpin, the former account's session cannot take the address again", async () => {
  await world.change('admin', grant('kim', 'viewer'));
  const former = await warmSession('kim', { sub: '21' });
  await world.change('admin', { action: 'unpin', email: 'kim@example.com' });
  expect(await world.outcomes(former)).toEqual([ENDED]);
  await warmSession('kim', { sub: '22' });
});

test.each([
  ["DELETE FROM rolegate_secrets WHERE subject = 'sql@example.com'", ENDED],
  ["UPDATE rolegate_secrets SET expires_at = now() WHERE subject = 'sql@example.com'", 'token_expired'],
  ['TRUNCATE rolegate_secrets', ENDED],
])('plain SQL is obeyed within a lease: %s', async (statement, expected) => {
  const token = await warmSession('sql');
  await world.database.sql(statement);
  // A change that changes nothing still waits out one lease.
  await world.change('admin', { action: 'unblock', email: 'nobody@example.com' });
  expect(await world.outcomes(token)).toEqual([expected]);
});

test('a session that is signed out while its body arrives is refused', async () => {
  const token = await warmSession('slow');
  const { readable, writable } = new TransformStream();
  const writer = writable.getWriter();
  const notes = await world.fn('note-post');
  await request(notes.url, { method: 'POST', token });
  const answer = request(notes.url, { method: 'POST', token, body: readable, duplex: 'half' });
  await writer.write(new TextEncoder().encode('a note'));
  await world.signOut(token);
  await writer.close();
  expect((await answer).status).toBe(401);
});

test('a session counts only where its ID token still would', async () => {
  const token = await world.signIn('private');
  const codes = [];
  for (const env of [{ ROLEGATE_VOUCHED_ONLY: 'true' }, { GOOGLE_CLIENT_ID: 'another-client' }])
    codes.push(
      (await request((await world.start('whoami', env, world.folderOf('whoami'))).url, { token })).body.code,
    );
  expect(codes).toEqual(['account_not_vouched', 'invalid_token']);
});

describe('what one address can cost', () => {
  const store = (who, count, expiresAt) =>
    world.database.sql(
      `INSERT INTO rolegate_secrets (hash, kind, subject, details, expires_at)
       SELECT $1 || n, 'session', $1, '{}', $2 FROM generate_series(1, ${count}) n`,
      [`${who}@example.com`, expiresAt],
    );
  const logLength = () => world.database.sql('SELECT last_change FROM rolegate_state');

  test('sign-ins delete its oldest sessions and expired ones, with no lock and no log entry', async () => {
    const oldest = await world.signIn('busy');
    await store('busy', MAX_SESSIONS - 1, '2999-01-01');
    await store('gone', 30, '2001-01-01');
    const [before, holder] = [await logLength(), await connect(world.database.url)];
    await holder.query('BEGIN; SELECT rolegate_lock()');
    const newest = [await world.signIn('busy'), await world.signIn('busy')];
    await holder.query('ROLLBACK');
    expect(await world.outcomes(oldest, ...newest)).toEqual([ENDED, 'ok', 'ok']);
    expect([(await sessionsOf('busy')).length, await sessionsOf('gone'), await logLength()]).toEqual([
      MAX_SESSIONS,
      [],
      before,
    ]);
  });

  test('after very many sign-outs it cannot sign in, but can still sign out', async () => {
    const tokens = await Promise.all(Array.from({ length: MAX_SIGN_OUTS + 1 }, () => world.signIn('loop')));
    const last = tokens.pop();
    await Promise.all(tokens.map((token) => world.signOut(token)));
    const { status, body } = await world.trySignIn('loop');
    expect([status, body.code, (await world.signOut(last)).status]).toEqual([429, 'too_many_sign_outs', 200]);
    await world.signIn('bystander');
    await world.database.sql("UPDATE rolegate_changes SET at = at - interval '11 minutes'");
    await world.signIn('loop');
  });
});
