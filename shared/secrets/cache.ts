// Keeps the secrets that an instance has found in Postgres, by their hash. A look-up rides on the check that reads new
// callers' grants (../storage/freshness.ts), and every check evicts the secrets of the subjects that have changed. So
// this cache is exactly as fresh as the cache of grants.
//
// Anyone can make up secrets. Those are never cached, so they evict nobody, and they share the checks' one connection.
import { LRUCache } from 'lru-cache';
import { type Clock, elapsed, type Moment } from '../clock.ts';
import type { Identity } from '../identity/tokens.ts';
import { MAX_AGE_MS, RENEW_AGE_MS } from '../storage/cache.ts';
import type { SnapshotReader, StoredSecret } from '../storage/snapshot.ts';

/** Bounds the cache's memory, at about 7 MB. */
const MAX_SECRETS = 10_000;
/** One check looks up at most this many new secrets, and renews as many. A flood so cannot make a check time out. */
const MAX_PER_CHECK = 500;

/** Whose a secret is, and until when. */
export interface Holder {
  readonly identity: Identity;
  /** By the database's clock. It is Infinity for a secret that does not expire. */
  readonly expiresAt: number;
}

/** One request's wait for a secret. */
export interface LookUp {
  readonly hash: string;
  /** Undefined until a check has answered, and then null if Postgres has no such secret. */
  holder?: Holder | null;
}

export class SecretCache {
  readonly #holderOf: (hash: string, stored: StoredSecret) => Holder;
  readonly #clock: Clock;
  readonly #entries = new LRUCache<string, Holder & { readonly readAt: Moment }>({ max: MAX_SECRETS });
  /** The look-ups that no check has taken yet. They are answered in the order of their arrival. */
  readonly waiting = new Set<LookUp>();
  readonly #toRenew = new Set<string>();

  constructor(holderOf: (hash: string, stored: StoredSecret) => Holder, clock: Clock) {
    this.#holderOf = holderOf;
    this.#clock = clock;
  }

  /** Returns the holder as of the last check. Like cached grants, an entry in use is renewed before it is too old. */
  use(hash: string): Holder | undefined {
    const entry = this.#entries.get(hash);
    const age = entry ? elapsed(entry.readAt, this.#clock()) : Infinity;
    if (age >= MAX_AGE_MS) return undefined;
    if (age >= RENEW_AGE_MS && this.#toRenew.size < MAX_PER_CHECK) this.#toRenew.add(hash);
    return entry;
  }

  /** Returns a reader whose every check also answers waiting look-ups, and brings this cache up to date. */
  attachTo(read: SnapshotReader): SnapshotReader {
    return async (request) => {
      const readAt = this.#clock();
      const lookUps = [...this.waiting].slice(0, MAX_PER_CHECK);
      for (const lookUp of lookUps) this.waiting.delete(lookUp);
      const hashes = [...new Set([...lookUps.map(({ hash }) => hash), ...this.#toRenew])];
      this.#toRenew.clear();

      const { secrets, ...snapshot } = await read(
        hashes.length > 0 ? { ...request, secretHashes: hashes } : request,
      );
      this.#evict(snapshot.changed);
      for (const hash of hashes) {
        const stored = secrets?.[hash];
        if (stored) this.#entries.set(hash, { ...this.#holderOf(hash, stored), readAt });
        else this.#entries.delete(hash);
      }
      for (const lookUp of lookUps) lookUp.holder = this.#entries.peek(lookUp.hash) ?? null;
      return snapshot;
    };
  }

  /** Null means that anyone may have changed. */
  #evict(changed: readonly string[] | null): void {
    if (changed === null) this.#entries.clear();
    if (!changed?.length) return;
    const subjects = new Set(changed);
    const stale: string[] = [];
    this.#entries.forEach(({ identity: { person } }, hash) => {
      if (subjects.has(person.address) || (person.account && subjects.has(person.account))) stale.push(hash);
    });
    for (const hash of stale) this.#entries.delete(hash);
  }
}
