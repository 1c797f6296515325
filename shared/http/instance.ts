import type { HttpFunction } from '@google-cloud/functions-framework';
import type { PolicyFile } from '../access/rules.ts';
import type { Env } from '../env.ts';
import { type Certificates, fetchCertificates } from '../identity/keys.ts';
import { Database } from '../storage/database.ts';
import { quickReader } from '../storage/snapshot.ts';
import { guardProcess } from './exchange.ts';
import { limitHeapGrowth } from './heap.ts';
import { createServices } from './services.ts';
import { readSettings } from './settings.ts';
import { shieldRequests } from './shield.ts';
import type { Endpoint } from './wrapper.ts';

/** What a protected function's bundle runs as it loads. */
export function startInstance(
  endpoint: Endpoint,
  name: string,
  policyFile: PolicyFile,
  env: Env,
): HttpFunction {
  const settings = readSettings(env);
  // A connection of its own, so that a role change that waits for the lock holds up no access decision.
  const snapshots = quickReader(new Database(settings.databaseUrl, 1));
  const certificates = (): Promise<Certificates> => fetchCertificates(settings.certsUrl);
  shieldRequests();
  limitHeapGrowth();
  const services = createServices(name, policyFile, settings, { certificates, snapshots });
  guardProcess(services.log);
  // Connects while the first request waits for Google's keys. A failure shows again at that request.
  services.freshness.catchUp().catch(() => {});
  return endpoint.serve(services);
}
