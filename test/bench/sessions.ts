// What a session costs beside an ID token, with 1,000,000 sessions stored.
import { functionFolder } from '../../scripts/bundler/build.ts';
import { sqlAt } from '../support/database.ts';
import { request } from '../support/functions.ts';
import { CLIENT_ID, linkTo } from '../support/servers.ts';
import { buildWithSessions } from '../support/sessions.ts';
import { print, printRatio } from './figures.ts';
import { timeStarts } from './instance.ts';
import { memoryOf } from './rig.ts';
import { compare, rotation } from './throughput.ts';

const STORED = 1_000_000;
const CALLERS = 200_000;
const UNSEEN = 200;

/** The session of user`n`@example.com. */
const secretOf = (n) => `rgs_${String(n).padStart(43, '0')}`;

async function storeSessions(database) {
  await database.sql(
    `INSERT INTO rolegate_secrets (hash, kind, subject, account, details, expires_at)
     SELECT rtrim(translate(encode(sha256(('rgs_' || lpad(n::text, 43, '0'))::bytea), 'base64'), '+/', '-_'), '='),
       'session', email, 'account:' || sub, jsonb_build_object('email', email, 'sub', sub, 'audience', $1::text), now() + interval '7 days'
     FROM generate_series(1, ${STORED}) n, concat('user', n, '@example.com') email, lpad(n::text, 21, '1') sub`,
    [CLIENT_ID],
  );
  for (const statement of ['VACUUM ANALYZE', 'CHECKPOINT']) await sqlAt(database.superUrl, statement);
}

export async function sessions(rig) {
  console.log('Sessions: 1,000,000 stored, and as many grants');
  const [project, database] = await Promise.all([buildWithSessions(), rig.databaseOf(STORED)]);
  await storeSessions(database);
  await rig.giveSecrets(
    'sessions',
    Array.from({ length: CALLERS }, (_, n) => secretOf(n + 1)),
  );
  const folder = functionFolder(project.root, 'ping-get');
  const withSessions = ['ping-get', database, {}, folder];

  const load = await rotation(rig, ...withSessions);
  const rates = await compare({
    'a session': (round) => load(round, { bringing: 'sessions' }),
    'an ID token': await rotation(rig, ...withSessions),
    'an ID token, sessions off': await rotation(rig, 'ping-get', database),
  });
  printRatio('session / ID token', rates['a session'], rates['an ID token']);
  printRatio('session / sessions off', rates['a session'], rates['an ID token, sessions off']);

  const link = await linkTo(database.urlFor('reader'));
  const counted = await rig.start('ping-get', undefined, { DATABASE_URL: link.url }, folder);
  await request(counted.url, { token: secretOf(STORED / 2) });
  const before = link.snapshots;
  for (let n = 1; n <= UNSEEN; n++) await request(counted.url, { token: secretOf(n * 4000) });
  print('queries for each session not seen before', ((link.snapshots - before) / UNSEEN).toFixed(2));

  console.log('  Process start to first allowed answer');
  const [off, on] = await timeStarts(
    rig,
    31,
    { 'an ID token, sessions off': ['ping-get', database], 'a session': withSessions },
    { 'a session': secretOf(1) },
  );
  printRatio('session / sessions off', on, off);

  const instance = await rig.start(...withSessions);
  const { answered } = await rig.load(instance, {
    seconds: 600,
    count: CALLERS,
    rotate: false,
    bringing: 'sessions',
  });
  if (answered !== CALLERS) throw new Error(`Only ${answered} callers were answered in time.`);
  print('peak memory after 200,000 callers', `${Math.round(memoryOf(instance))} MB`);
}
