// Starting a function costs more than most tests do, so a worker's tests hand theirs on.
import { undeferred } from './cleanup.ts';
import { createDatabase, newDatabaseName } from './database.ts';
import { request, SYNC_ACCOUNT, worldOf } from './functions.ts';
import { startGoogle } from './servers.ts';

const name = newDatabaseName();
const kept = new Set();
let issuer;

/**
 * As `createWorld`, with a new database under the last one's name. A function with no settings of its own may be a process
 * from an earlier test, so a test of a cold start, of the keys or of finding the schema needs `createWorld`.
 * Each call ends the world of the one before.
 */
export async function reuseWorld(databaseOptions) {
  issuer ??= undeferred(startGoogle);
  const [database, google] = await Promise.all([createDatabase({ ...databaseOptions, name }), issuer]);
  const world = worldOf(database, google, { ROLEGATE_SYNC_ACCOUNT: SYNC_ACCOUNT });
  const { start, databasePort } = world;
  const idle = new Set(kept);
  const token = google.sign(SYNC_ACCOUNT, { aud: 'rolegate-reload' });

  world.start = async (target, env = {}, folder = undefined) => {
    if (Object.keys(env).length > 0 || world.databasePort !== databasePort) return start(target, env, folder);
    const found = [...idle].find((one) => one.target === target && one.folder === folder);
    idle.delete(found);
    if (found && (await takeOver(found.instance, token))) return found.instance;
    kept.delete(found);
    await found?.instance.kill();
    const instance = await undeferred(() => start(target, env, folder));
    kept.add({ target, folder, instance });
    return instance;
  };
  return world;
}

/** A reload shows the instance another history, so that it drops all it has, however long its lease. */
async function takeOver(instance, token) {
  instance.child.kill('SIGCONT');
  instance.output = '';
  const answer = await request(`${instance.url}/_rolegate/reload`, { method: 'POST', token }).catch(() => {});
  return answer?.status === 200;
}
