// Caches the grants of an instance's recent callers, within limits on memory and age. freshness.ts decides whether the
// cache is current, and explains the words used here.
import { LRUCache } from 'lru-cache';
import { isLarge } from '../access/grant-set.ts';
import { elapsed, type Moment } from '../clock.ts';
import { kindOf } from '../identity/subject.ts';
import type { Entry } from './entries.ts';

/** These two limit the entries in each cache, so that memory does not grow with the number of users. */
const MAX_SUBJECTS = 20_000;
const MAX_LARGE_SUBJECTS = 2000;
/** Limits the memory of each cache. It holds about 70,000 grants in small sets, or 280,000 in large ones. */
const MAX_BYTES = 16_000_000;
/** An estimate of the memory that an entry needs for each group that it lists. */
const BYTES_PER_GROUP_NAME = 80;
/** No entry is used for longer than this, so that even a change that the log missed takes effect. */
export const MAX_AGE_MS = 60_000;
/**
 * An entry of this age that is in use is read again with the next check, so that no request waits for it to reload.
 * This age plus the longest lease (30 s) is below `MAX_AGE_MS`.
 */
export const RENEW_AGE_MS = 25_000;
/** Limits how much renewals can slow down the check that carries them. */
const MAX_RENEWALS_PER_CHECK = 1000;

export class Cache {
  /** The groups that were cached, some of which have since been evicted. A check names them, so that Postgres need not send their grants again. */
  readonly #groups = new Set<string>();
  readonly #small = newLruCache(MAX_SUBJECTS);
  /** Subjects with very many grants (over 200 scoped ones) are kept apart, so that they can evict only each other. */
  readonly #large = newLruCache(MAX_LARGE_SUBJECTS);
  /** The subjects that had very many grants when they were last read. A name stays here after its entry is gone. */
  readonly #largeSubjects = new LRUCache<string, true>({ max: MAX_LARGE_SUBJECTS });
  /** Subjects that are in use and due for renewal. They are added to the next check, and need no query of their own. */
  readonly #toRenew = new Set<string>();

  /**
   * Returns the entry for a request, unless it is too old, and schedules its renewal when that is due. Postgres sends a
   * group's grants only with a member's, so a group is renewed by reading `member`.
   */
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

  /**
   * Returns the entries, of these subjects and of all groups, that Postgres need not send again unless they changed.
   */
  reusableEntries(subjects: readonly string[], now: Moment): Map<string, Entry> {
    const reusable = new Map<string, Entry>();
    for (const subject of [...subjects, ...this.#groups]) {
      const entry = this.#small.peek(subject) ?? this.#large.peek(subject);
      if (entry && elapsed(entry.readAt, now) < RENEW_AGE_MS) reusable.set(subject, entry);
      else this.#groups.delete(subject);
    }
    return reusable;
  }

  /** Drops the changed subjects, or all of them if `changed` is null, and stores the entries that a check answered. */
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
      if (kindOf(subject) === 'group') this.#groups.add(subject);
    }
  }
}

function newLruCache(maxSubjects: number): LRUCache<string, Entry> {
  return new LRUCache({
    max: maxSubjects,
    maxSize: MAX_BYTES,
    // The size is capped, because an entry larger than the cache would never be stored, and every request would read it
    // again.
    sizeCalculation: ({ grantSet, groups }) =>
      Math.min(grantSet.bytes + (groups?.length ?? 0) * BYTES_PER_GROUP_NAME, MAX_BYTES / 2),
  });
}
