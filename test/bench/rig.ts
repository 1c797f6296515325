import { fork } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from '../../scripts/build/compile.ts';
import { Packages } from '../../scripts/build/packages.ts';
import { firstMessage } from '../../scripts/dev/launch.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { defer, scratchFolder } from '../support/cleanup.ts';
import { createDatabase, sqlAt, startCluster } from '../support/database.ts';
import { startFunction } from '../support/functions.ts';
import { CLIENT_ID, startGoogle } from '../support/servers.ts';

/** These bring a token to the size of Google's. */
const PROFILE = {
  azp: CLIENT_ID,
  name: 'Sample User',
  picture: `https://example.com/${'p'.repeat(100)}`,
  jti: 'j'.repeat(40),
};

/** One Postgres, one issuer and one load process for all the cases. */
export async function createRig() {
  const [{ url: cluster }, google] = await Promise.all([startCluster(), startGoogle()]);
  const loader = fork(join(PACKAGE_ROOT, 'dist/bench-load.js'));
  defer(() => loader.kill());
  const order = (message) => {
    loader.removeAllListeners('close').removeAllListeners('error').send(message);
    return firstMessage(loader, 'The load');
  };
  const folders = { unprotected: await bundle('unprotected'), stock: await bundle('stock') };
  const policy = (name) => readFileSync(join(PACKAGE_ROOT, 'policy', name), 'utf8');
  const databases = new Map();
  let signed = 0;

  return {
    cluster,
    google,
    load: (instance, options) => order({ port: instance.port, ...options }),
    /** Gives the load process tokens for user1@example.com to user`count`@example.com. */
    async signTokens(count) {
      while (signed < count) {
        await order({
          tokens: Array.from({ length: 1000 }, () => google.sign(`user${++signed}@example.com`, PROFILE)),
        });
      }
    },
    /** A database with so many grants, made once and settled. */
    async databaseOf(count) {
      if (!databases.has(count)) {
        const database = await createDatabase({ cluster });
        await database.fill(count - 3);
        for (const statement of ['VACUUM', 'CHECKPOINT']) await sqlAt(database.superUrl, statement);
        databases.set(count, database);
      }
      return databases.get(count);
    },
    /** `name` is "unprotected", "stock", or one of the built functions. */
    start: (name, database, env = {}) =>
      startFunction(
        name,
        {
          GOOGLE_CLIENT_ID: CLIENT_ID,
          GOOGLE_CERTS_URL: `${google.url}/certs`,
          DATABASE_URL: database?.urlFor(
            name.startsWith('role-') || name === 'audit-list' ? 'admin' : 'reader',
          ),
          ...(name === 'stock' && { MODEL: policy('model.conf'), PERMISSIONS: policy('permissions.csv') }),
          ...env,
        },
        folders[name],
      ),
  };
}

/** Built as Rolegate's own functions are, so that neither gains from its packaging. */
async function bundle(name) {
  const folder = scratchFolder();
  const { code } = await compile(
    PACKAGE_ROOT,
    new Packages(PACKAGE_ROOT),
    `export { handler as ${name} } from './test/bench/${name}.ts';`,
  );
  writeFileSync(join(folder, 'index.cjs'), code);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ main: 'index.cjs' }));
  return folder;
}

/** Linux only. */
export function memoryOf({ child }, field = 'VmHWM') {
  return (
    new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] * 0.001024
  );
}
