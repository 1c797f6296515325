import { execFileSync, fork } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from '../../scripts/bundler/compile.ts';
import { Packages } from '../../scripts/bundler/packages.ts';
import { firstMessage } from '../../scripts/dev/launch.ts';
import { PACKAGE_ROOT } from '../../scripts/project.ts';
import { defer, scratchFolder } from '../support/cleanup.ts';
import { nodeOf } from '../support/conda.ts';
import { createDatabase, sqlAt, startCluster } from '../support/database.ts';
import { startFunction, userFor } from '../support/functions.ts';
import { buildRelease, RELEASES } from '../support/released.ts';
import { CLIENT_ID, startGoogle } from '../support/servers.ts';

/** These bring a token to the size of Google's. */
const PROFILE = {
  azp: CLIENT_ID,
  name: 'Sample User',
  picture: `https://example.com/${'p'.repeat(100)}`,
  jti: 'j'.repeat(40),
};

/** As the buildpack sets it for 256 MiB. The second flag is what Node itself chooses where it sees so little memory. */
const DEPLOYED_HEAP = '--max-old-space-size=192 --max-semi-space-size=2';
export const HEAPS = { 'the deployed heap': DEPLOYED_HEAP, "this machine's heap": '' };

/** One Postgres, one issuer and one load process for all the cases. */
export async function createRig() {
  const nodes = { 24: nodeOf(24), 20: nodeOf(20) };
  if (!nodes[24] || !nodes[20]) throw new Error('The benchmark needs Node 24 and Node 20.');
  // Node 20 would read that file at each start, which adds to both sides and so flatters a ratio.
  delete process.env.NODE_EXTRA_CA_CERTS;
  const [{ url: cluster }, google] = await Promise.all([startCluster(), startGoogle()]);
  const loader = fork(join(PACKAGE_ROOT, 'dist/bench-load.js'));
  defer(() => loader.kill());
  const order = (message) => {
    loader.removeAllListeners('close').removeAllListeners('error').send(message);
    return firstMessage(loader, 'The load');
  };
  const folders = {};
  for (const name of ['unprotected', 'stock', 'domains']) folders[name] = await bundle(name);
  const policy = (name) => readFileSync(join(PACKAGE_ROOT, 'policy', name), 'utf8');
  const databases = new Map();
  let signed = 0;
  let major = 24;

  return {
    /** Functions run on Node 24, as deployed. This runs a case on that and then on Node 20. */
    async onEachNode(title, measure) {
      for (major of [24, 20]) {
        console.log(
          `${title}; Node ${execFileSync(nodes[major], ['--version'], { encoding: 'utf8' }).trim()}`,
        );
        await measure();
      }
      major = 24;
    },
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
    /** Gives the load process `sessions` or `keys`, which a load with that as `bringing` then sends. */
    giveSecrets: (bringing, tokens) => order({ tokens, bringing }),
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
    /** What `start` takes for the last release's ping-get, on its own schema with so many grants. */
    async released(count) {
      const release = await buildRelease(RELEASES.at(-1).commit);
      const database = await createDatabase({ cluster, migrated: false });
      await release.rolegate(['migrate'], database.url);
      await database.fill(count);
      await sqlAt(database.superUrl, 'VACUUM');
      return ['ping-get', database, {}, release.folderOf('ping-get')];
    },
    /** `name` is "unprotected", "stock", "domains", or one of the built functions. */
    start: (name, database, env = {}, folder = folders[name]) =>
      startFunction(
        name,
        {
          NODE_OPTIONS: DEPLOYED_HEAP,
          GOOGLE_CLIENT_ID: CLIENT_ID,
          GOOGLE_CERTS_URL: `${google.url}/certs`,
          DATABASE_URL: database?.urlFor(userFor(name)),
          ...(name === 'stock' && { MODEL: policy('model.conf'), PERMISSIONS: policy('permissions.csv') }),
          ...env,
        },
        folder,
        nodes[major],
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
