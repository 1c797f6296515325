import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { Policy } from '../access/policy.ts';
import type { PolicyFile } from '../access/rules.ts';
import { type HeldGrant, type Standing, standingOf } from '../access/standing.ts';
import { type Clock, elapsed, type Moment } from '../clock.ts';
import type { Log } from '../log.ts';
import type { Position, SnapshotReader } from './snapshot.ts';

const CACHED_SUBJECTS = 20_000;
const NO_GRANTS: readonly HeldGrant[] = [];

interface Check extends Position {
  readonly sent: Moment;
  readonly leaseMs: number;
  readonly now: number;
  readonly policy: Policy;
}

interface Round {
  /** Open to more subjects until the query is sent. */
  readonly subjects: Set<string>;
  readonly result: Promise<{ check: Check; grants: Map<string, HeldGrant[]> }>;
  sent: boolean;
}

/**
 * An instance's knowledge of the policy and of its callers' grants, good for one lease at a time.
 *
 * One query both checks the revision and looks subjects up, in one snapshot, and only one is under way
 * at a time. So the cache is always true of the last check's revision: no look-up can overtake a change.
 */
export class Freshness {
  readonly #file: PolicyFile;
  readonly #read: SnapshotReader;
  readonly #clock: Clock;
  readonly #log: Log;
  readonly #grants = new LRUCache<string, readonly HeldGrant[]>({ max: CACHED_SUBJECTS });
  #check: Check | undefined;
  #round: Round | undefined;

  constructor(file: PolicyFile, read: SnapshotReader, clock: Clock, log: Log) {
    this.#file = file;
    this.#read = read;
    this.#clock = clock;
    this.#log = log;
  }

  /** The subjects' standing, if the lease still runs and all of them are cached. No I/O. */
  recall(subjects: readonly string[]): Standing | undefined {
    const check = this.#check;
    if (!check) return undefined;
    const age = elapsed(check.sent, this.#clock());
    if (age >= check.leaseMs) return undefined;
    let held = NO_GRANTS;
    for (const subject of subjects) {
      const grants = this.#grants.get(subject);
      if (!grants) return undefined;
      held = held.length > 0 ? [...held, ...grants] : grants;
    }
    return standingOf(check, held, check.now + age);
  }

  /** The subjects' standing, at most one lease old. Throws `Unavailable` where Postgres cannot tell. */
  async lookUp(subjects: readonly string[]): Promise<Standing> {
    // A query that is already under way may predate a change, so it counts only through its lease.
    if (this.#round?.sent) await this.#round.result;
    return this.recall(subjects) ?? this.#ask(subjects);
  }

  /** Checks the revision now, unless the instance has already seen the one that `hint` names. */
  async catchUp(hint?: {
    revision: number;
    revisionId?: string;
  }): Promise<{ revision: number; checked: boolean }> {
    if (this.#round?.sent) await this.#round.result;
    const { revision, revisionId } = this.#check ?? {};
    const sameHistory = (hint?.revisionId ?? revisionId) === revisionId;
    if (
      hint &&
      revision !== undefined &&
      (revision === hint.revision ? sameHistory : revision > hint.revision)
    ) {
      return { revision, checked: false };
    }
    return { revision: (await this.#ask([])).revision, checked: true };
  }

  /** Joins a query that is sent after the caller began to wait, whatever the lease. */
  async #ask(subjects: readonly string[]): Promise<Standing> {
    this.#round ??= this.#startRound();
    for (const subject of subjects) this.#round.subjects.add(subject);
    const { check, grants } = await this.#round.result;
    const held = subjects.flatMap((subject) => grants.get(subject) ?? []);
    return standingOf(check, held, check.now);
  }

  #startRound(): Round {
    const round: Round = {
      subjects: new Set(),
      sent: false,
      // The pause lets everyone who waited for the last round join this one before it is sent.
      result: setImmediate().then(async () => {
        round.sent = true;
        try {
          return await this.#refresh([...round.subjects]);
        } finally {
          this.#round = undefined;
        }
      }),
    };
    return round;
  }

  async #refresh(subjects: readonly string[]): Round['result'] {
    const sent = this.#clock();
    const { changed, rules, grants: rows, ...head } = await this.#read(this.#check, subjects);
    let policy = this.#check?.policy;
    if (rules || !policy) {
      policy = await Policy.create(this.#file, rules ?? []);
      for (const { id, why } of policy.ignored.slice(0, 10)) {
        this.#log('warning', `Row ${id} of the casbin table is ignored: ${why}.`);
      }
    }
    const grants = new Map<string, HeldGrant[]>();
    for (const row of rows) grants.set(row.subject, [...(grants.get(row.subject) ?? []), row]);

    // No await from here on: a request sees all of the old state or all of the new.
    if (changed) for (const subject of changed) this.#grants.delete(subject);
    else this.#grants.clear();
    for (const subject of subjects) this.#grants.set(subject, grants.get(subject) ?? NO_GRANTS);
    this.#check = { ...head, sent, policy };
    return { check: this.#check, grants };
  }
}
