import { LRUCache } from 'lru-cache';
import { isLarge } from '../access/grant-set.ts';
import { elapsed, type Moment } from '../clock.ts';
import type { Entry } from './entries.ts';

const MAX_SUBJECTS = 20_000;
const MAX_LARGE_SUBJECTS = 2000;
/** Each of the two caches may take this much. That is about 70,000 grants in small sets, and 280,000 in large ones. */
const MAX_BYTES = 16_000_000;
const BYTES_PER_GROUP_NAME = 80;
/** Nothing is used for longer without being read again, so that a change which the log missed heals. */
const MAX_AGE_MS = 60_000;
/** From this age on it is read again with the next check. With the longest lease on top, that is below the maximum. */
export const RENEW_AGE_MS = 25_000;
const MAX_RENEWALS_PER_CHECK = 1000;

/** The entries that an instance keeps, within bounds of size and age. Whether they are current is for `Freshness` to say. */
export class Cache {
  readonly #groups = new Set<string>();
  readonly #small = newLruCache(MAX_SUBJECTS);
  /** Subjects with very many grants are kept apart, so that they can evict only each other. */
  readonly #large = newLruCache(MAX_LARGE_SUBJECTS);
  /** The subjects that were large when they were last read. A name stays here after its entry has gone. */
  readonly #largeSubjects = new LRUCache<string, true>({ max: MAX_LARGE_SUBJECTS });
  /** In use and growing old. They ride along with the next query, so that no request has to wait for one of its own. */
  readonly #toRenew = new Set<string>();

  /** For a request. A group is read again through its `member`. */
  use(subject: string, now: Moment, member = subject): Entry | undefined {
    const entry = this.#small.get(subject) ?? this.#large.get(subject);
    const age = entry ? elapsed(entry.readAt, now) : Infinity;
    if (age >= MAX_AGE_MS) return undefined;
    if (age >= RENEW_AGE_MS && this.#toRenew.size < MAX_RENEWALS_PER_CHECK) this.#toRenew.add(member);
    return entry;
  }

  wasLarge(subject: string): boolean {
    return this.#largeSubjects.has(subject);
  }

  takeRenewals(): string[] {
    const subjects = [...this.#toRenew];
    this.#toRenew.clear();
    return subjects;
  }

  /** Those of the subjects, and of all groups, that need not be sent again unless they have changed. */
  reusableEntries(subjects: readonly string[], now: Moment): Map<string, Entry> {
    const reusable = new Map<string, Entry>();
    for (const subject of subjects.length > 0 ? [...subjects, ...this.#groups] : []) {
      const entry = this.#small.peek(subject) ?? this.#large.peek(subject);
      if (entry && elapsed(entry.readAt, now) < RENEW_AGE_MS) reusable.set(subject, entry);
      else this.#groups.delete(subject);
    }
    return reusable;
  }

  /** With null for `changed`, nothing else is kept. */
  update(changed: readonly string[] | null, answered: ReadonlyMap<string, Entry>): void {
    for (const entries of [this.#small, this.#large]) {
      if (changed) for (const subject of changed) entries.delete(subject);
      else entries.clear();
    }
    for (const [subject, entry] of answered) {
      const [fitting, other] = isLarge(entry.grantSet)
        ? [this.#large, this.#small]
        : [this.#small, this.#large];
      other.delete(subject);
      fitting.set(subject, entry);
      if (fitting === this.#large) this.#largeSubjects.set(subject, true);
      else this.#largeSubjects.delete(subject);
      if (entry.until !== undefined) this.#groups.add(subject);
    }
  }
}

function newLruCache(maxSubjects: number): LRUCache<string, Entry> {
  return new LRUCache({
    max: maxSubjects,
    maxSize: MAX_BYTES,
    // What is larger than the whole would not be kept, and so be read for every request.
    sizeCalculation: ({ grantSet, groups }) =>
      Math.min(grantSet.bytes + (groups?.length ?? 0) * BYTES_PER_GROUP_NAME, MAX_BYTES / 2),
  });
}
