import { GoogleAuth } from 'google-auth-library';
import { waitOutLease } from '../../shared/admin/changes/lock.ts';
import { listGroups, listMembers } from '../../shared/admin/lists/groups.ts';
import { databaseUrl, type Env, text } from '../../shared/env.ts';
import { messageOf } from '../../shared/errors.ts';
import { Directory } from '../../shared/groups/directory.ts';
import { DIRECTORY_SCOPE, readDirectoryAccess } from '../../shared/groups/settings.ts';
import { type Synced, syncGroups } from '../../shared/groups/sync.ts';
import { checkAccount, lowerAscii } from '../../shared/identity/address.ts';
import { groupAddressIn } from '../../shared/identity/subject.ts';
import { link, unlink } from '../database/groups.ts';
import { pagesOf } from '../database/pages.ts';
import { directorySettings } from '../dev/settings.ts';
import { runningStack } from '../dev/state.ts';
import { findProject, PACKAGE_ROOT } from '../project.ts';
import { changeDatabase, commandActor, withDatabase } from './context.ts';
import { type JsonOption, notice, printList, report } from './output.ts';

export async function add(given: string, options: JsonOption): Promise<void> {
  const address = addressOf(given);
  const env = await directoryEnv();
  // As a rule only the function's service account may read the directory, and the first sync does this.
  const found = text(env, 'GOOGLE_DIRECTORY_TOKEN')
    ? await new Directory(readDirectoryAccess(env)).group(address).catch((error) => {
        throw new Error(`${address} was not linked. ${messageOf(error)}`);
      })
    : undefined;
  const { result, waitMs } = await changeDatabase((database) =>
    link(database, commandActor(), address, found),
  );
  await waitOutLease(waitMs);
  const { group, changed, earlier } = result;
  await report(
    options,
    { group, changed },
    changed
      ? `Linked. Grant roles to ${group}. Its members count from the next sync on.`
      : `It is already linked, as ${group}.`,
  );
  if (earlier.toGroup > 0)
    notice(`Grants to ${group} that were stored before, and now count: ${earlier.toGroup}.`);
  if (earlier.toAddress > 0)
    notice(`Grants to the plain address, which give its members nothing: ${earlier.toAddress}.`);
}

export async function remove(given: string, options: JsonOption): Promise<void> {
  const address = addressOf(given);
  const { result, waitMs } = await changeDatabase((database) => unlink(database, commandActor(), address));
  await waitOutLease(waitMs);
  const { group, changed, revoked } = result;
  await report(
    options,
    result,
    changed ? `${group} is unlinked. Grants revoked with it: ${revoked.length}.` : `${group} was not linked.`,
  );
}

export function list(options: JsonOption): Promise<void> {
  return withDatabase(({ query }) =>
    printList(
      options,
      pagesOf((page) => listGroups(query, undefined, page), Infinity),
      ['group', 'address', 'members', 'syncedAt', 'problem', 'notes'],
    ),
  );
}

export function members(given: string, options: JsonOption): Promise<void> {
  return withDatabase(({ query }) =>
    printList(
      options,
      pagesOf((page) => listMembers(query, given, page), Infinity),
      ['email'],
    ),
  );
}

export async function sync(options: JsonOption): Promise<void> {
  // With a project given, it does not go looking for one.
  const auth = new GoogleAuth({ scopes: DIRECTORY_SCOPE, projectId: 'none' });
  const directory = readDirectoryAccess(await directoryEnv(), () => auth.getAccessToken());
  const groups = await changeDatabase((database) =>
    syncGroups({ database, directory, actor: commandActor() }),
  );
  await report(options, { groups }, groups.map(describe).join('\n') || 'No group is linked.');
  for (const { group, notes } of groups) for (const note of notes) notice(`${group}: ${note}`);
  const failed = groups.filter(({ problem }) => problem);
  if (failed.length > 0)
    throw new Error(failed.map(({ group, problem }) => `${group} was not synced. ${problem}`).join('\n'));
}

function describe({ group, joined, left, problem }: Synced): string {
  return `${group}: ${joined} joined, ${left} left${problem ? ', and it failed' : ''}.`;
}

function addressOf(given: string): string {
  const address = groupAddressIn(given);
  checkAccount(address, undefined);
  return lowerAscii(address);
}

/** The local stack's stand-in serves only the local stack's database. */
async function directoryEnv(): Promise<Env> {
  const stack = await runningStack(findProject() ?? PACKAGE_ROOT);
  const isLocal = stack && (databaseUrl(process.env) ?? stack.databaseUrl) === stack.databaseUrl;
  const isChosen = text(process.env, 'GOOGLE_DIRECTORY_URL') ?? text(process.env, 'GOOGLE_DIRECTORY_TOKEN');
  return { ...process.env, ...(isLocal && !isChosen && directorySettings(stack.url)) };
}
