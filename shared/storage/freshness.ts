import { setImmediate } from 'node:timers/promises';
import { Policy } from '../access/policy.ts';
import { type Principal, principalOf } from '../access/principal.ts';
import type { PolicyFile } from '../access/rules.ts';
import type { StoredRule } from '../access/stored-rules.ts';
import { type Clock, elapsed, type Moment } from '../clock.ts';
import { kindOf, NOBODY, type Person, subjectsOf } from '../identity/subject.ts';
import type { Log } from '../log.ts';
import { Cache, RENEW_AGE_MS } from './cache.ts';
import { type Entry, effectiveGrants, entriesIn } from './entries.ts';
import type { Position, SnapshotReader } from './snapshot.ts';

interface Rules {
  readonly policy: Policy;
  /** The table's rows as they came. */
  readonly text: string;
  readonly readAt: Moment;
}

interface Check extends Position, Rules {
  readonly sentAt: Moment;
  readonly leaseMs: number;
  readonly now: number;
  readonly usesGroupsOrPins: boolean;
}

interface Batch {
  /** Open to more subjects until the query is sent. */
  readonly subjects: Set<string>;
  readonly result: Promise<{ check: Check; answered: Map<string, Entry> }>;
  isSent: boolean;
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
  readonly #cache = new Cache();
  #check: Check | undefined;
  #batch: Batch | undefined;
  #hasJustReadLargeSet = false;
  #isInUse = false;
  #onUse = (): void => {};
  /** Resolves once a look-up has been answered. */
  readonly firstUse = new Promise<void>((resolve) => {
    this.#onUse = resolve;
  });

  constructor(file: PolicyFile, read: SnapshotReader, clock: Clock, log: Log) {
    this.#file = file;
    this.#read = read;
    this.#clock = clock;
    this.#log = log;
  }

  /** Whether anything has been looked up yet. */
  get isInUse(): boolean {
    return this.#isInUse;
  }

  /** The subjects' principal, if the lease still runs and all of them are cached. No I/O. */
  recall(person: Person): Principal | undefined {
    const check = this.#check;
    if (!check) return undefined;
    const now = this.#clock();
    const sinceCheck = elapsed(check.sentAt, now);
    if (sinceCheck >= check.leaseMs) return undefined;
    // The latest that the database's clock can say. That may end a grant early, but must not end a block.
    const latest = check.now + sinceCheck;
    const grants = effectiveGrants(person, check.usesGroupsOrPins, latest, (subject, member) => {
      const entry = this.#cache.use(subject, now, member);
      const blockEnd = entry?.grantSet.blockedUntil ?? 0;
      return blockEnd > check.now && blockEnd <= latest ? undefined : entry;
    });
    return grants && principalOf(check, grants, latest);
  }

  /** One person's principal, at most one lease old. Throws `Unavailable` where Postgres cannot tell. */
  async lookUp(person: Person): Promise<Principal> {
    this.#isInUse = true;
    // A query that is already under way may predate a change, so it counts only through its lease.
    // One that no caller asked for fails none.
    const batch = this.#batch;
    if (batch?.isSent) await (batch.subjects.size > 0 ? batch.result : batch.result.catch(() => {}));
    const principal = this.recall(person) ?? (await this.#joinNextBatch(person));
    this.#onUse();
    return principal;
  }

  /** Checks the revision now, unless the instance has already seen the one that `hint` names. */
  async catchUp(hint?: {
    revision: number;
    revisionId?: string;
  }): Promise<{ revision: number; checked: boolean }> {
    if (this.#batch?.isSent) await this.#batch.result;
    const { revision, revisionId } = this.#check ?? {};
    const sameHistory = (hint?.revisionId ?? revisionId) === revisionId;
    if (
      hint &&
      revision !== undefined &&
      (revision === hint.revision ? sameHistory : revision > hint.revision)
    ) {
      return { revision, checked: false };
    }
    return { revision: (await this.#joinNextBatch(NOBODY)).revision, checked: true };
  }

  /** Joins a query that is sent after the caller began to wait, whatever the lease. */
  async #joinNextBatch(person: Person): Promise<Principal> {
    // A query may end its list early. Those left over join the next in the same order, so each has its turn.
    for (;;) {
      this.#batch ??= this.#startBatch();
      for (const subject of subjectsOf(person)) this.#batch.subjects.add(subject);
      const { check, answered } = await this.#batch.result;
      const grants = effectiveGrants(person, check.usesGroupsOrPins, check.now, (subject) =>
        answered.get(subject),
      );
      if (grants) return principalOf(check, grants, check.now);
    }
  }

  #startBatch(): Batch {
    const batch: Batch = {
      subjects: new Set(),
      isSent: false,
      // The pause lets everyone who waited for the last round join this one before it is sent.
      result: setImmediate().then(async () => {
        batch.isSent = true;
        // After a query that read a large set, the next leaves those out, so that nobody else waits behind two in a row.
        const subjects = [...new Set([...batch.subjects, ...this.#cache.takeRenewals()])].filter(
          (subject) => !(this.#hasJustReadLargeSet && this.#cache.wasLarge(subject)),
        );
        try {
          return await this.#refresh(subjects);
        } finally {
          this.#batch = undefined;
        }
      }),
    };
    return batch;
  }

  async #refresh(subjects: readonly string[]): Batch['result'] {
    const sentAt = this.#clock();
    const known = this.#check;
    const reusable = this.#cache.reusableEntries(subjects, sentAt);
    const { changed, rules, grants, ties, ...head } = await this.#read({
      known,
      withRules: !known || elapsed(known.readAt, sentAt) >= RENEW_AGE_MS,
      subjects,
      cached: subjects.map((subject) => reusable.has(subject)),
      groups: [...reusable.keys()].filter((subject) => kindOf(subject) === 'group'),
    });
    const { policy, text, readAt } = rules || !known ? await this.#buildRules(rules ?? [], sentAt) : known;

    // No await from here on: a request sees all of the old state or all of the new.
    const answered = entriesIn({ grants, ties }, subjects, sentAt, reusable);
    this.#cache.update(changed, answered);
    this.#hasJustReadLargeSet = grants.some(
      (rows, index) => rows && this.#cache.wasLarge(subjects[index] as string),
    );
    this.#check = { ...head, usesGroupsOrPins: Boolean(ties), sentAt, policy, text, readAt };
    return { check: this.#check, answered };
  }

  async #buildRules(rows: readonly StoredRule[], readAt: Moment): Promise<Rules> {
    const text = JSON.stringify(rows);
    if (text === this.#check?.text) return { policy: this.#check.policy, text, readAt };
    const policy = await Policy.create(this.#file, rows);
    for (const { id, why } of policy.ignored.slice(0, 10)) {
      this.#log('warning', `Row ${id} of the casbin table is ignored: ${why}.`);
    }
    for (const { id, why } of policy.warnings.slice(0, 10)) {
      this.#log('warning', `Row ${id} of the casbin table may not do what it seems to: ${why}.`);
    }
    return { policy, text, readAt };
  }
}
