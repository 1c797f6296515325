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
import { createServices, type Services } from './services.ts';
import { readSettings } from './settings.ts';

/** How long an instance that nobody calls keeps its connection. A deploy starts one of every function. */
const UNUSED_CONNECTION_MS = 5000;

/** What a protected function's bundle runs as it loads. */
export function startInstance(
  endpoint: Endpoint,
  name: string,
  policyFile: PolicyFile,
  env: Env,
): HttpFunction {
  const settings = readSettings(env);
  // A connection of its own, so that a role change that waits for the lock holds up no access decision.
  const database = new Database(settings.databaseUrl, 1);
  const services = createServices(name, policyFile, settings, {
    certificates: () => fetchCertificates(settings.certsUrl),
    snapshots: quickReader(database, { withPins: settings.pinsAccounts }),
    pins: settings.pinsAccounts ? new Pins(database.call) : undefined,
    hangUp: () => database.hangUp(),
  });
  shieldRequests();
  limitHeapGrowth();
  guardProcess(services.log);
  services.keys.prefetch();
  // A failure shows again at the first request.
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
