// Builds the objects that all requests on one instance share: the token verifiers, the caches and the database pool.
import type { Principal } from '../../access/principal.ts';
import type { Question } from '../../access/question.ts';
import type { PolicyFile } from '../../access/rules.ts';
import { systemClock } from '../../clock.ts';
import { type Certificates, SigningKeys } from '../../identity/keys.ts';
import { type Identity, type TokenRules, TokenVerifier, type Verifier } from '../../identity/tokens.ts';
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
  /** Tells who a request's caller is. */
  readonly verifier: Verifier;
  readonly syncTokens: TokenVerifier;
  readonly policyFile: PolicyFile;
  readonly freshness: Freshness;
  /** This is undefined unless pinning is on. */
  readonly pins: Pins | undefined;
  readonly hangUp: Sources['hangUp'];
  /** The pool for lists and role changes. It opens no connection until one of them runs. */
  readonly database: Database;
  /** Runs a handler with `access`. Only a function that manages access has this. */
  readonly manage?: (
    handler: (context: object) => unknown,
    context: Context,
    internals: Internals,
  ) => Promise<unknown>;
}

/**
 * What Rolegate's own handlers get besides the context. It is kept from a project's code, because it holds the
 * database's URL and the caches that all requests share.
 */
export interface Internals {
  readonly services: Services;
  readonly identity: Identity;
  readonly principal: Principal;
  /** The request as it was judged. A project's code has had no chance to alter it. */
  readonly question: Question;
}

/** The outside sources of an instance's keys, grants and pins. */
export interface Sources extends Pick<Basics, 'concealSecrets'> {
  readonly certificates: () => Promise<Certificates>;
  readonly snapshots: SnapshotReader;
  readonly pins?: Pins | undefined;
  /** Closes the connection that reads snapshots. The next read opens a new one. */
  readonly hangUp?: (() => Promise<void>) | undefined;
  /** Returns the instance's verifier, given the one for Google's tokens. */
  readonly verifier: (
    tokens: Verifier,
    rules: TokenRules,
    freshness: Freshness,
    database: Database,
  ) => Verifier;
}

export function createServices(
  name: string,
  policyFile: PolicyFile,
  settings: Settings,
  sources: Sources,
): Services {
  const basics = basicsOf(name, settings);
  const keys = new SigningKeys(sources.certificates, systemClock);
  const { clientIds, vouchedOnly, hasLocalIssuer, syncAudience } = settings;
  const rules = { audiences: clientIds, vouchedOnly, hasLocalIssuer };
  const tokens = new TokenVerifier(rules, keys, systemClock);
  const freshness = new Freshness(policyFile, sources.snapshots, systemClock, basics.log);
  const database = new Database(settings.databaseUrl, settings.poolSize);
  return {
    ...basics,
    concealSecrets: sources.concealSecrets,
    settings,
    keys,
    verifier: sources.verifier(tokens, rules, freshness, database),
    syncTokens: new TokenVerifier({ audiences: [syncAudience], vouchedOnly: false }, keys, systemClock),
    policyFile,
    freshness,
    pins: sources.pins,
    hangUp: sources.hangUp,
    database,
  };
}
