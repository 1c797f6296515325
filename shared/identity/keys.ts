// Fetches and caches the public keys with which Google signs ID tokens.
import { createPublicKey, type KeyObject } from 'node:crypto';
import { send } from '../client.ts';
import { type Clock, elapsed, type Moment } from '../clock.ts';
import { messageOf, Unavailable } from '../errors.ts';

/** Requests wait for a fetch, so this limit keeps a stalled one from holding them up for long. */
const FETCH_TIMEOUT_MS = 3000;
/** No fetch starts for this long after a failed one, so that an outage does not cause a fetch for every request. */
const FAILURE_COOLDOWN_MS = 1000;
/** Keys are cached for this long if Google's answer has no `max-age`. */
const DEFAULT_MAX_AGE_S = 300;
/**
 * Anyone can send a token with an unknown key ID. Such tokens may cause this many fetches in a row, and after that one
 * in each interval, so that they cannot make an instance flood Google.
 */
const REFETCH_BURST = 2;
const REFETCH_INTERVAL_MS = 5000;

export interface Certificates {
  /** The certificates in PEM format, by key ID. */
  readonly pems: Readonly<Record<string, string>>;
  readonly maxAgeMs: number;
}

export async function fetchCertificates(url: URL): Promise<Certificates> {
  const { status, headers, body } = await send(url, { timeoutMs: FETCH_TIMEOUT_MS });
  if (status !== 200) throw new Error(`the answer was ${status}`);
  const maxAge = Number(/max-age=(\d+)/.exec(headers['cache-control'] ?? '')?.[1] ?? DEFAULT_MAX_AGE_S);
  return { pems: JSON.parse(body), maxAgeMs: Math.max(maxAge - (Number(headers.age) || 0), 1) * 1000 };
}

/**
 * Caches Google's signing keys, so that each is parsed once. A key is never used past the `max-age` that Google gives.
 */
export class SigningKeys {
  readonly #fetch: () => Promise<Certificates>;
  readonly #clock: Clock;
  readonly #name: string;
  #cache: { keys: Map<string, KeyObject>; at: Moment; maxAgeMs: number } | undefined;
  #failure: { error: Unavailable; at: Moment } | undefined;
  #fetching: Promise<void> | undefined;
  #prefetching: Promise<void> | undefined;
  #refetchBudget: { left: number; at: Moment };

  /** `name` is what a failed fetch calls the keys in the log. */
  constructor(fetch: () => Promise<Certificates>, clock: Clock, name = "Google's certificates") {
    this.#name = name;
    this.#fetch = fetch;
    this.#clock = clock;
    this.#refetchBudget = { left: REFETCH_BURST, at: clock() };
  }

  /** Returns the key if it is cached and the cache is fresh. It does no I/O. */
  cached(id: string, now: Moment): KeyObject | undefined {
    return this.#isCacheFresh(now) ? this.#cache?.keys.get(id) : undefined;
  }

  /**
   * Returns the key, and fetches the keys first if need be. Returns undefined if Google has no such key, and throws
   * `Unavailable` if a failed fetch leaves that unknown.
   */
  async find(id: string): Promise<KeyObject | undefined> {
    if (this.#prefetching) await this.#prefetching;
    const now = this.#clock();
    const cached = this.cached(id, now);
    if (cached) return cached;
    if (!this.#fetching && this.#mayFetch(now)) {
      this.#fetching = this.#refresh().finally(() => {
        this.#fetching = undefined;
      });
    }
    await this.#fetching;
    if (this.#failure) throw this.#failure.error;
    return this.#cache?.keys.get(id);
  }

  /** Throws `Unavailable` unless fresh keys are cached or can be fetched. */
  async require(): Promise<void> {
    if (!this.#isCacheFresh(this.#clock())) await this.find('');
  }

  /**
   * Starts a fetch before any request needs the keys. If it fails, no request is refused for that, since the instance
   * may just have been asleep during the fetch.
   */
  prefetch(): void {
    this.#prefetching = this.#refresh().then(() => {
      this.#failure = undefined;
    });
  }

  #isCacheFresh(now: Moment): boolean {
    return this.#cache !== undefined && elapsed(this.#cache.at, now) < this.#cache.maxAgeMs;
  }

  #mayFetch(now: Moment): boolean {
    if (this.#failure) return elapsed(this.#failure.at, now) >= FAILURE_COOLDOWN_MS;
    if (!this.#isCacheFresh(now)) return true;
    const refilled = elapsed(this.#refetchBudget.at, now) / REFETCH_INTERVAL_MS;
    const left = Math.min(REFETCH_BURST, this.#refetchBudget.left + refilled);
    if (left < 1) return false;
    this.#refetchBudget = { left: left - 1, at: now };
    return true;
  }

  async #refresh(): Promise<void> {
    try {
      const { pems, maxAgeMs } = await this.#fetch();
      const keys = new Map<string, KeyObject>();
      for (const [id, pem] of Object.entries(pems)) {
        const key = createPublicKey(pem);
        if (key.asymmetricKeyType === 'rsa') keys.set(id, key);
      }
      if (keys.size === 0) throw new Error('the answer holds no RSA key');
      this.#cache = { keys, at: this.#clock(), maxAgeMs };
      this.#failure = undefined;
    } catch (error) {
      const diagnosis = `Cannot fetch ${this.#name}: ${messageOf(error)}`;
      this.#failure = { error: new Unavailable('keys_unavailable', diagnosis), at: this.#clock() };
    }
  }
}
