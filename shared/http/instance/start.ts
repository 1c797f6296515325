// Starts an instance of a protected function, and fetches Google's keys and the rules ahead of the first request.
import type { HttpFunction } from '@google-cloud/functions-framework';
import type { PolicyFile } from '../../access/rules.ts';
import type { Env } from '../../env.ts';
import { fetchCertificates } from '../../identity/keys.ts';
import { Database } from '../../storage/database.ts';
import { quickReader } from '../../storage/snapshot.ts';
import { guardProcess } from '../admission/exchange.ts';
import { Pins } from '../admission/pins.ts';
import { shieldRequests } from '../admission/shield.ts';
import type { Endpoint } from '../admission/wrapper.ts';
import { limitHeapGrowth } from './heap.ts';
import { createServices, type Services, type Sources } from './services.ts';
import { readSettings } from './settings.ts';

/**
 * An instance that nobody calls closes its connection after this time. A deploy starts an instance of every function,
 * and each would otherwise take up a connection slot in Postgres.
 */
const UNUSED_CONNECTION_MS = 5000;

/** Returns the HTTP function. The function's bundle calls this as it loads, and with `extend` adds sessions and keys. */
export function startInstance(
  endpoint: Endpoint,
  name: string,
  policyFile: PolicyFile,
  env: Env,
  extend: (sources: Sources, policyFile: PolicyFile) => Sources = (sources) => sources,
): HttpFunction {
  const settings = readSettings(env);
  // Access decisions get their own connection, so that they never queue behind a role change that waits for the lock.
  const database = new Database(settings.databaseUrl, 1);
  const sources = extend(
    {
      certificates: () => fetchCertificates(settings.certsUrl),
      snapshots: quickReader(database, { withPins: settings.pinsAccounts }),
      pins: settings.pinsAccounts ? new Pins(database.call) : undefined,
      verifier: (tokens) => tokens,
      hangUp: () => database.hangUp(),
    },
    policyFile,
  );
  const services = createServices(name, policyFile, settings, sources);
  shieldRequests();
  limitHeapGrowth();
  guardProcess(services.log);
  services.keys.prefetch();
  // A failure can be ignored here, because the first request tries again and reports it.
  readAhead(database, services).catch(() => {});
  return endpoint.serve(services);
}

/** Reads the rules before the first request asks for them. */
async function readAhead(database: Database, { freshness }: Services): Promise<void> {
  const keepConnection = await database.connectAhead(UNUSED_CONNECTION_MS);
  setTimeout(() => freshness.isInUse || database.hangUp().catch(() => {}), UNUSED_CONNECTION_MS).unref();
  if (!freshness.isInUse) await freshness.catchUp();
  await freshness.firstUse;
  await keepConnection();
}
