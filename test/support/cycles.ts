// The changes that the guarantee is tried with. Each cycle has people of its own, and repeats its steps.
import { setTimeout } from 'node:timers/promises';

const SCOPED = 'editor@/ping/7';
export const GROUP = 'team@example.com';
const LASTS_MS = 1500;

const change = (action, name, role, more) => ({ action, email: `${name}@example.com`, role, ...more });
const onAndOff = (name, role) => [[change('grant', name, role)], [change('revoke', name, role)]];

/**
 * `through` names the functions that make the changes. `isNew` marks what the first release knows nothing of.
 * `held` are grants that must be there at the start.
 */
export const CYCLES = [
  { kind: 'global', through: 'roleCalls', steps: onAndOff('a', 'editor') },
  { kind: 'global', through: 'released', steps: onAndOff('b', 'editor') },
  { kind: 'scoped', through: 'roleCalls', isNew: true, steps: onAndOff('c', SCOPED) },
  { kind: 'expiry', through: 'roleCalls', steps: [[change('grant', 'd', 'editor', { lastsMs: LASTS_MS })]] },
  { kind: 'expiry', through: 'released', steps: [[change('grant', 'e', 'editor', { lastsMs: LASTS_MS })]] },
  {
    kind: 'expiry',
    through: 'batch',
    isNew: true,
    steps: [[change('grant', 'f', SCOPED, { lastsMs: LASTS_MS })]],
  },
  {
    kind: 'block',
    through: 'batch',
    isNew: true,
    held: [['g@example.com', 'editor']],
    steps: [
      [change('block', 'g')],
      [change('unblock', 'g')],
      [change('block', 'g', undefined, { lastsMs: LASTS_MS })],
    ],
  },
  {
    kind: 'block',
    through: 'releasedBatch',
    isNew: true,
    held: [['k@example.com', SCOPED]],
    steps: [[change('block', 'k')], [change('unblock', 'k')]],
  },
  { kind: 'handler', through: 'handler', isNew: true, steps: onAndOff('o', SCOPED) },
  {
    kind: 'group',
    through: 'directory',
    isNew: true,
    held: [[`group:${GROUP}`, SCOPED]],
    steps: [[change('join', 'p')], [change('leave', 'p')]],
  },
  // Each of these people calls with their latest session. An unblock must not bring that back.
  ...[
    ['q', ['end-own']],
    ['r', ['sign-out']],
    ['s', ['block', 'unblock']],
  ].map(([name, endings]) => ({
    kind: 'session',
    through: 'sessions',
    isNew: true,
    held: [[`${name}@example.com`, 'editor']],
    steps: ['sign-in', ...endings].map((action) => [change(action, name)]),
  })),
  // These two call with their latest key. The first key is revoked, and the second expires.
  ...[
    [[change('create-key', 't', 'editor')], [change('revoke-key', 't', 'editor')]],
    [[change('create-key', 'u', SCOPED, { lastsMs: LASTS_MS })]],
  ].map((steps) => ({ kind: 'key', through: 'sessions', isNew: true, steps })),
  // With those above, enough to wait at one instance and so be written together.
  ...['l', 'm', 'n'].map((name) => ({
    kind: 'global',
    through: 'roleCalls',
    steps: onAndOff(name, 'editor'),
  })),
  {
    kind: 'batch',
    through: 'batch',
    isNew: true,
    held: [
      ['i@example.com', SCOPED],
      ['j@example.com', SCOPED],
    ],
    steps: [
      [change('grant', 'h', SCOPED), change('revoke-all', 'i'), change('block', 'j')],
      [change('revoke', 'h', SCOPED), change('grant', 'i', 'editor'), change('unblock', 'j')],
    ],
  },
];

/** Whether `PUT /ping/7` is allowed once the change is in force. */
export const allowsAfter = ({ action }, kind) =>
  (kind === 'session' ? ['sign-in'] : ['grant', 'unblock', 'join', 'create-key']).includes(action);

export const bringsSecret = ({ kind }) => kind === 'session' || kind === 'key';

/** `sessions` has the instances `signIn` and `signOut`, the `world`, and each person's latest token in `tokens`. */
async function sendForSession({ sessions, batch }, { action, email, reason }) {
  const { signIn, signOut, world, tokens, leaseMs } = sessions;
  if (action === 'sign-in') {
    const { status, body } = await signIn.as(email, 'POST');
    // A long run signs out more often than one person may.
    if (status === 429)
      await world.database.sql(
        "UPDATE rolegate_changes SET at = at - interval '1h' WHERE action = 'sign-out'",
      );
    if (status === 201) tokens.set(email, body.token);
    return status === 201 ? 200 : status;
  }
  if (action !== 'end-own')
    return batch.status('admin', 'POST', '/', { json: { changes: [{ action, email, reason }] } });
  const status = await signOut.status(undefined, 'DELETE', '/', { token: tokens.get(email) });
  // An earlier try has committed, and its answer was lost. This answer has not waited for the lease.
  return status === 401 ? setTimeout(leaseMs * 1.1, 200) : status;
}

async function sendForKey({ keyMaker, keys, tokens }, { action, email, ...terms }) {
  const change =
    action === 'create-key'
      ? { action, name: email, ...terms }
      : { action: 'revoke', email: keys.get(email), ...terms };
  const { status, body } = await keyMaker.as('admin', 'POST', '/', { json: { changes: [change] } });
  const [{ key, secret } = {}] = body.results ?? [];
  if (secret) {
    keys.set(email, key);
    tokens.set(email, secret);
  }
  return status;
}

/** Makes one step's changes, and returns the status. */
export function send(writers, through, changes) {
  if (changes[0].action.endsWith('-key')) return sendForKey(writers.sessions, changes[0]);
  if (through === 'sessions') return sendForSession(writers, changes[0]);
  if (/batch/i.test(through)) return writers[through].status('admin', 'POST', '/', { json: { changes } });
  const [{ action, email, role, ...json }] = changes;
  if (through === 'directory') {
    writers.directory.set({ [GROUP]: action === 'join' ? [email] : [] });
    return writers.sync.status(undefined, 'POST');
  }
  if (through === 'handler') {
    const args = [email, 'editor', { reason: json.reason }];
    return writers.handler.status('admin', 'POST', '/7', { json: { call: action, args } });
  }
  const path = `/${email}/${encodeURIComponent(role)}`;
  return writers[through][action].status('admin', action === 'grant' ? 'POST' : 'DELETE', path, { json });
}
