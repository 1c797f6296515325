import { randomUUID } from 'node:crypto';
import type { HttpFunction } from '@google-cloud/functions-framework';
import type { PolicyFile } from '../access/rules.ts';
import { systemClock } from '../clock.ts';
import type { Env } from '../env.ts';
import { type Certificates, fetchCertificates, SigningKeys } from '../identity/keys.ts';
import { TokenVerifier } from '../identity/tokens.ts';
import { createLog, type Log } from '../log.ts';
import { Database } from '../storage/database.ts';
import { Freshness } from '../storage/freshness.ts';
import { type SnapshotReader, snapshotReader } from '../storage/snapshot.ts';
import { limitHeapGrowth } from './heap.ts';
import type { Endpoint } from './protect.ts';
import { readSettings, type Settings } from './settings.ts';
import { shieldRequests } from './shield.ts';

/** All the state that an instance of a protected function has. */
export interface Services {
  readonly name: string;
  readonly instanceName: string;
  readonly settings: Settings;
  readonly log: Log;
  readonly tokens: TokenVerifier;
  readonly syncTokens: TokenVerifier;
  readonly policyFile: PolicyFile;
  readonly freshness: Freshness;
  /** For lists and role changes. It opens no connection until one of them runs. */
  readonly database: Database;
}

/** Where an instance gets its facts from. */
export interface Sources {
  readonly certificates: () => Promise<Certificates>;
  readonly snapshots: SnapshotReader;
}

export function createServices(
  name: string,
  policyFile: PolicyFile,
  settings: Settings,
  sources: Sources,
): Services {
  const log = createLog(settings.logLevel);
  const keys = new SigningKeys(sources.certificates, systemClock);
  const { clientIds, vouchedOnly, syncAudience } = settings;
  return {
    name,
    instanceName: `${name}/${randomUUID().slice(0, 8)}`,
    settings,
    log,
    tokens: new TokenVerifier({ audiences: clientIds, vouchedOnly }, keys, systemClock),
    syncTokens: new TokenVerifier({ audiences: [syncAudience], vouchedOnly: false }, keys, systemClock),
    policyFile,
    freshness: new Freshness(policyFile, sources.snapshots, systemClock, log),
    database: new Database(settings.databaseUrl, settings.poolSize),
  };
}

/** What a protected function's bundle runs as it loads. */
export function startInstance(
  endpoint: Endpoint,
  name: string,
  policyFile: PolicyFile,
  env: Env,
): HttpFunction {
  const settings = readSettings(env);
  // A connection of its own, so that a role change that waits for the lock holds up no access decision.
  const snapshots = snapshotReader(new Database(settings.databaseUrl, 1).query);
  const certificates = (): Promise<Certificates> => fetchCertificates(settings.certsUrl);
  shieldRequests();
  limitHeapGrowth();
  const services = createServices(name, policyFile, settings, { certificates, snapshots });
  // Connects while the first request waits for Google's keys. A failure shows again at that request.
  services.freshness.catchUp().catch(() => {});
  return endpoint.serve(services);
}
