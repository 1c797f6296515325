// Stands in for Google's Directory API: it pages, counts, and can be made to answer badly.

import { link } from '../../scripts/database/groups.ts';
import { accountIdOf } from '../../scripts/dev/issuer.ts';
import { OPERATOR } from '../../shared/admin/changes/actor.ts';
import { syncGroups } from '../../shared/groups/sync.ts';
import { Database } from '../../shared/storage/database.ts';
import { defer } from './cleanup.ts';
import { startServer } from './servers.ts';

export const TOKEN = 'directory-token-93c1';
const ACTOR = { name: 'test', onWait() {}, authority: OPERATOR };

/** As Google words a failure. */
export const failure = (status, reason, domain = 'global') => ({
  status,
  body: { error: { code: status, message: reason, errors: [{ domain, reason }] } },
});

export async function startDirectory(initial = {}, pageSize = 200) {
  let serial = 0;
  const directory = {
    /** Each with `id`, `email`, `aliases` and `members`. A member is an address, or as Google lists one. */
    groups: [],
    calls: [],
    /** Gets each call with its right answer, and may wait, or return another: `{status, body, headers}`, or `{hangUp}`. */
    meddle: () => undefined,
    find: (key) => directory.groups.find(({ id, email, aliases }) => [id, email, ...aliases].includes(key)),
    /** Makes the groups, or replaces their members. */
    set(groups) {
      for (const [email, members] of Object.entries(groups)) {
        if (!directory.find(email)) directory.groups.push({ id: `0g${++serial}`, email, aliases: [] });
        directory.find(email).members = members;
      }
    },
  };
  const listed = (one) => {
    if (typeof one !== 'string') return one;
    const nested = directory.find(one);
    return {
      id: nested?.id ?? accountIdOf(one),
      email: one,
      role: 'MEMBER',
      type: nested ? 'GROUP' : 'USER',
      status: 'ACTIVE',
    };
  };
  function answer({ key, isList, start, token }) {
    const group = directory.find(key);
    if (token !== `Bearer ${TOKEN}`) return failure(401, 'authError');
    if (!group) return failure(404, 'notFound');
    const { members, ...facts } = group;
    if (!isList) return { status: 200, body: { ...facts, directMembersCount: String(members.length) } };
    const page = members.slice(start, start + pageSize).map(listed);
    const nextPageToken = start + pageSize < members.length ? String(start + pageSize) : undefined;
    return {
      status: 200,
      body: { kind: 'admin#directory#members', members: page.length > 0 ? page : undefined, nextPageToken },
    };
  }
  const url = await startServer(async (req, res) => {
    const { pathname, searchParams } = new URL(req.url, 'http://localhost');
    const [, key, list] = /^\/v1\/groups\/([^/]+)(\/members)?$/.exec(pathname);
    const call = {
      key: decodeURIComponent(key),
      isList: Boolean(list),
      start: Number(searchParams.get('pageToken')),
      token: req.headers.authorization,
    };
    call.email = directory.find(call.key)?.email;
    directory.calls.push(call);
    const right = answer(call);
    const { status = 200, body, headers, hangUp } = (await directory.meddle(call, right.body)) ?? right;
    if (hangUp) return req.socket.destroy();
    res.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  directory.set(initial);
  directory.env = { GOOGLE_DIRECTORY_URL: `${url}/v1`, GOOGLE_DIRECTORY_TOKEN: TOKEN };
  return directory;
}

/** A directory whose first groups are linked in a world's database and synced. `sync` runs in this process, and does not pause between tries. */
export async function linkGroups({ database }, groups, { pageSize, unlinked = {} } = {}) {
  const directory = await startDirectory({ ...unlinked, ...groups }, pageSize);
  const [owner, own] = [new Database(database.url, 1), new Database(database.urlFor('directory'), 1, 500)];
  defer(() => own.close());
  for (const address of Object.keys(groups)) await link(owner, ACTOR, address);
  await owner.close();
  directory.pauses = [];
  const access = {
    url: directory.env.GOOGLE_DIRECTORY_URL,
    token: async () => TOKEN,
    pause: async (ms) => directory.pauses.push(ms),
  };
  directory.sync = (more) => syncGroups({ database: own, directory: access, actor: ACTOR, ...more });
  directory.stored = async (group = Object.keys(groups)[0]) =>
    (
      await database.sql('SELECT email FROM rolegate_members WHERE member_of = $1 ORDER BY subject', [
        `group:${group}`,
      ])
    ).map(({ email }) => email);
  await directory.sync();
  return directory;
}
