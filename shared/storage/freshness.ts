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
  readonly read: Moment;
}

interface Check extends Position, Rules {
  readonly sent: Moment;
  readonly leaseMs: number;
  readonly now: number;
  readonly usesGroupsOrPins: boolean;
}

interface Round {
  /** Open to more subjects until the query is sent. */
  readonly subjects: Set<string>;
  readonly result: Promise<{ check: Check; answered: Map<string, Entry> }>;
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
  readonly #cache = new Cache();
  #check: Check | undefined;
  #round: Round | undefined;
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
    const sinceCheck = elapsed(check.sent, now);
    if (sinceCheck >= check.leaseMs) return undefined;
    // The latest that the database's clock can say. That may end a grant early, but must not end a block.
    const latest = check.now + sinceCheck;
    const share = effectiveGrants(person, check.usesGroupsOrPins, latest, (subject, member) => {
      const entry = this.#cache.use(subject, now, member);
      const blockEnd = entry?.held.blockedUntil ?? 0;
      return blockEnd > check.now && blockEnd <= latest ? undefined : entry;
    });
    return share && principalOf(check, share, latest);
  }

  /** One person's principal, at most one lease old. Throws `Unavailable` where Postgres cannot tell. */
  async lookUp(person: Person): Promise<Principal> {
    this.#isInUse = true;
    // A query that is already under way may predate a change, so it counts only through its lease.
    // One that no caller asked for fails none.
    const round = this.#round;
    if (round?.sent) await (round.subjects.size > 0 ? round.result : round.result.catch(() => {}));
    const principal = this.recall(person) ?? (await this.#ask(person));
    this.#onUse();
    return principal;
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
    return { revision: (await this.#ask(NOBODY)).revision, checked: true };
  }

  /** Joins a query that is sent after the caller began to wait, whatever the lease. */
  async #ask(person: Person): Promise<Principal> {
    // A query may end its list early. Those left over join the next in the same order, so each has its turn.
    for (;;) {
      this.#round ??= this.#startRound();
      for (const subject of subjectsOf(person)) this.#round.subjects.add(subject);
      const { check, answered } = await this.#round.result;
      const share = effectiveGrants(person, check.usesGroupsOrPins, check.now, (subject) =>
        answered.get(subject),
      );
      if (share) return principalOf(check, share, check.now);
    }
  }

  #startRound(): Round {
    const round: Round = {
      subjects: new Set(),
      sent: false,
      // The pause lets everyone who waited for the last round join this one before it is sent.
      result: setImmediate().then(async () => {
        round.sent = true;
        // After a query that read a large set, the next leaves those out, so that nobody else waits behind two in a row.
        const subjects = [...new Set([...round.subjects, ...this.#cache.takeRenewals()])].filter(
          (subject) => !(this.#hasJustReadLargeSet && this.#cache.wasLarge(subject)),
        );
        try {
          return await this.#refresh(subjects);
        } finally {
          this.#round = undefined;
        }
      }),
    };
    return round;
  }

  async #refresh(subjects: readonly string[]): Round['result'] {
    const sent = this.#clock();
    const known = this.#check;
    const atHand = this.#cache.atHand(subjects, sent);
    const { changed, rules, grants, ties, ...head } = await this.#read({
      known,
      withRules: !known || elapsed(known.read, sent) >= RENEW_AGE_MS,
      subjects,
      cached: subjects.map((subject) => atHand.has(subject)),
      groups: [...atHand.keys()].filter((subject) => kindOf(subject) === 'group'),
    });
    const { policy, text, read } = rules || !known ? await this.#adopt(rules ?? [], sent) : known;

    // No await from here on: a request sees all of the old state or all of the new.
    const answered = entriesIn({ grants, ties }, subjects, sent, atHand);
    this.#cache.update(changed, answered);
    this.#hasJustReadLargeSet = grants.some(
      (rows, index) => rows && this.#cache.wasLarge(subjects[index] as string),
    );
    this.#check = { ...head, usesGroupsOrPins: Boolean(ties), sent, policy, text, read };
    return { check: this.#check, answered };
  }

  async #adopt(rows: readonly StoredRule[], read: Moment): Promise<Rules> {
    const text = JSON.stringify(rows);
    if (text === this.#check?.text) return { policy: this.#check.policy, text, read };
    const policy = await Policy.create(this.#file, rows);
    for (const { id, why } of policy.ignored.slice(0, 10)) {
      this.#log('warning', `Row ${id} of the casbin table is ignored: ${why}.`);
    }
    for (const { id, why } of policy.warnings.slice(0, 10)) {
      this.#log('warning', `Row ${id} of the casbin table may not do what it seems to: ${why}.`);
    }
    return { policy, text, read };
  }
}
