// Gives each request its caller's grants and the policy, from memory where that is safe and otherwise from Postgres.
// This is the place to start reading this folder, which uses these words:
//
//   subject    Whatever a grant, a block or a pin is about: an address, a Workspace domain, a group or a Google account.
//   pin        The tie between an address and the first Google account that used it. Pinning is optional.
//   principal  One caller's grants together with the policy, which is all that an access decision needs.
//   revision   The number of a transaction that changed grants or rules. The change log lists the subjects it changed.
//   check      One query that reads the current revision, the subjects that changed since the last check, and the
//              grants of new callers. Its answer is a snapshot (snapshot.ts), which updates the cache (cache.ts).
//   lease      How long an instance (one running copy of a function) may trust its cache after it sent a check. The
//              default is 1 s. A role change waits one lease before it answers, so by then every instance obeys it.
//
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
  /** The rule rows as JSON, which tell whether the policy must be built again. */
  readonly text: string;
  readonly readAt: Moment;
}

/** The result of the latest check, apart from the grants. */
interface Check extends Position, Rules {
  /** The lease counts from this moment, since the snapshot cannot be older. */
  readonly sentAt: Moment;
  readonly leaseMs: number;
  /** The database's clock at the snapshot. */
  readonly now: number;
  readonly usesGroupsOrPins: boolean;
}

/** One check, shared by all the requests that wait for it. */
interface Batch {
  /** Requests may add subjects until the query is sent. */
  readonly subjects: Set<string>;
  readonly result: Promise<{ check: Check; answered: Map<string, Entry> }>;
  isSent: boolean;
}

/**
 * Keeps an instance's copy of the policy and of its callers' grants at most one lease old. One query both checks the
 * revision and looks subjects up, and only one such query runs at a time. So everything in the cache is true at the
 * last check's revision: a slow look-up can never bring back grants that a later check has dropped.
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

  /** True once any request has called `lookUp`. */
  get isInUse(): boolean {
    return this.#isInUse;
  }

  /** Returns the person's principal without I/O, if the lease has not ended and all their subjects are cached. */
  recall(person: Person): Principal | undefined {
    const check = this.#check;
    if (!check) return undefined;
    const now = this.#clock();
    const sinceCheck = elapsed(check.sentAt, now);
    if (sinceCheck >= check.leaseMs) return undefined;
    // This is the latest time that the database's clock can show by now. Using it may end a grant early, which is safe.
    // It must not end a block early, so a block that may just have ended counts as a cache miss.
    const latest = check.now + sinceCheck;
    const grants = effectiveGrants(person, check.usesGroupsOrPins, latest, (subject, member) => {
      const entry = this.#cache.use(subject, now, member);
      const blockEnd = entry?.grantSet.blockedUntil ?? 0;
      return blockEnd > check.now && blockEnd <= latest ? undefined : entry;
    });
    return grants && principalOf(check, grants, latest);
  }

  /**
   * Returns the person's principal, at most one lease old. Throws `Unavailable` if Postgres cannot answer. With
   * `needsNewCheck`, it waits for a check that is sent after this call, even if the lease still runs.
   */
  async lookUp(person: Person, { needsNewCheck = false } = {}): Promise<Principal> {
    this.#isInUse = true;
    // A check that has already been sent may predate a change, so its result is used only through `recall`, within its
    // lease. A check without subjects, as from `catchUp`, is no caller's, and its failure does not fail this request.
    const batch = this.#batch;
    if (batch?.isSent) await (batch.subjects.size > 0 ? batch.result : batch.result.catch(() => {}));
    const principal = (!needsNewCheck && this.recall(person)) || (await this.#joinNextBatch(person));
    this.#onUse();
    return principal;
  }

  /**
   * Runs a check that no caller waits for: as the instance starts, or when it is notified of a change. The notice's
   * `hint` names a revision, and no check is needed if the instance has already seen that.
   */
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

  /** Waits for a check that is sent after this call began. Its answer is fresh enough however short the lease is. */
  async #joinNextBatch(person: Person): Promise<Principal> {
    // A check may answer only the first of its subjects. The requests that are left over join the next check in the
    // same order, so none of them starves.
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
      // The pause lets every request that waited for the last batch join this one before it is sent.
      result: setImmediate().then(async () => {
        batch.isSent = true;
        // Subjects with very many grants are slow to read. After a check that read one, the next check leaves them out,
        // so that other callers never wait behind two slow checks in a row.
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

  async #refresh(asked: readonly string[]): Batch['result'] {
    const sentAt = this.#clock();
    const known = this.#check;
    const reusable = this.#cache.reusableEntries(asked, sentAt);
    const {
      changed,
      rules,
      grants,
      ties,
      subjects = asked,
      ...head
    } = await this.#read({
      known,
      withRules: !known || elapsed(known.readAt, sentAt) >= RENEW_AGE_MS,
      subjects: asked,
      cached: asked.map((subject) => reusable.has(subject)),
      groups: [...reusable.keys()].filter((subject) => kindOf(subject) === 'group'),
    });
    const { policy, text, readAt } = rules || !known ? await this.#buildRules(rules ?? [], sentAt) : known;

    // Nothing below awaits, so a request sees either all of the old state or all of the new.
    const answered = entriesIn({ grants, ties }, subjects, sentAt, reusable);
    this.#cache.update(changed, answered);
    this.#hasJustReadLargeSet = grants.some(
      (rows, index) => rows && this.#cache.wasLarge(subjects[index] as string),
    );
    this.#check = { ...head, usesGroupsOrPins: Boolean(ties), sentAt, policy, text, readAt };
    return { check: this.#check, answered };
  }

  /** Builds the policy if the rows have changed, and logs the first few rows that are ignored or misleading. */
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
