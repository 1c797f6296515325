import type { Principal } from '../../access/principal.ts';
import type { Question } from '../../access/question.ts';
import type { PolicyFile } from '../../access/rules.ts';
import { systemClock } from '../../clock.ts';
import { type Certificates, SigningKeys } from '../../identity/keys.ts';
import { type Identity, TokenVerifier } from '../../identity/tokens.ts';
import { Database } from '../../storage/database.ts';
import { Freshness } from '../../storage/freshness.ts';
import type { SnapshotReader } from '../../storage/snapshot.ts';
import type { Context } from '../admission/context.ts';
import type { Pins } from '../admission/pins.ts';
import { type Basics, basicsOf, type Settings } from './settings.ts';

/** All the state that an instance of a protected function has. */
export interface Services extends Basics {
  readonly settings: Settings;
  readonly keys: SigningKeys;
  readonly tokens: TokenVerifier;
  readonly syncTokens: TokenVerifier;
  readonly policyFile: PolicyFile;
  readonly freshness: Freshness;
  /** Only with pinning on. */
  readonly pins: Pins | undefined;
  readonly hangUp: Sources['hangUp'];
  /** For lists and role changes. It opens no connection until one of them runs. */
  readonly database: Database;
  /** Only in a function that manages access: runs its handler with `access`. */
  readonly manage?: (
    handler: (context: object) => unknown,
    context: Context,
    internals: Internals,
  ) => Promise<unknown>;
}

/** What Rolegate's own code in a handler's place works with. It holds the database's URL and caches that all requests share. */
export interface Internals {
  readonly services: Services;
  readonly identity: Identity;
  readonly principal: Principal;
  /** The request as it was judged. A project's code has had no hold on it. */
  readonly question: Question;
}

/** Where an instance gets its facts from. */
export interface Sources {
  readonly certificates: () => Promise<Certificates>;
  readonly snapshots: SnapshotReader;
  readonly pins?: Pins | undefined;
  /** Closes the snapshots' connection until the next one. */
  readonly hangUp?: (() => Promise<void>) | undefined;
}

export function createServices(
  name: string,
  policyFile: PolicyFile,
  settings: Settings,
  sources: Sources,
): Services {
  const basics = basicsOf(name, settings);
  const keys = new SigningKeys(sources.certificates, systemClock);
  const { clientIds, vouchedOnly, syncAudience } = settings;
  return {
    ...basics,
    settings,
    keys,
    tokens: new TokenVerifier({ audiences: clientIds, vouchedOnly }, keys, systemClock),
    syncTokens: new TokenVerifier({ audiences: [syncAudience], vouchedOnly: false }, keys, systemClock),
    policyFile,
    freshness: new Freshness(policyFile, sources.snapshots, systemClock, basics.log),
    pins: sources.pins,
    hangUp: sources.hangUp,
    database: new Database(settings.databaseUrl, settings.poolSize),
  };
}
