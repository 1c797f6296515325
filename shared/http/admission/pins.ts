// With pinning on, an address serves only the first Google account that used its grants. This file refuses any other
// account, and writes the pin at an address's first request. That write shares the instance's one connection for access
// decisions, so it must neither occupy that connection nor fail on it.
import { setTimeout } from 'node:timers/promises';
import type { GrantSet } from '../../access/grant-set.ts';
import type { Principal } from '../../access/principal.ts';
import { HttpError, Unavailable } from '../../errors.ts';
import type { Query } from '../../storage/driver.ts';
import { after, type Maybe, outsideDomain } from '../maybe.ts';

/** A first request gets 503 when it has waited this long for the lock that orders changes. */
const PIN_TIMEOUT_MS = 10_000;
/** The pause between attempts leaves the connection to other callers. An attempt waits only 5 ms for the lock. */
const RETRY_PAUSE_MS = 50;
/** What `rolegate_pin` answers for an address that needs no pin, because it has neither a grant nor a block. */
const NO_PIN = '';

/** The result of `rolegate_try_pin` in migrations/current/5-pins.sql. */
interface Attempt {
  /** The pinned account, `NO_PIN`, or null if the attempt has failed. */
  readonly pin: string | null;
  /** The transaction that held the lock. */
  readonly holder: string | null;
  /** Postgres's error, such as that the database is read-only. */
  readonly problem: string | null;
}

export class Pins {
  readonly #call: Query;
  /**
   * Postgres's answer, keyed by the address's cached grants, which had no pin. Writing the pin is logged, so the next
   * check replaces those grants, and the answer goes with them.
   */
  readonly #answers = new WeakMap<GrantSet, Maybe<string>>();
  /** Pins are written one at a time, so that a look-up waits behind one attempt at most. */
  #queue: Promise<unknown> = Promise.resolve();

  constructor(call: Query) {
    this.#call = call;
  }

  /**
   * Throws a 403 if the address is pinned to another account. Returns a promise only while the pin is being written,
   * which happens at the first request from an address that has a grant or a block.
   */
  require({ person: { address, account }, grantSets, pin }: Principal): Promise<void> | void {
    const grants = grantSets.find(({ subject }) => subject === address) as GrantSet;
    if (account === undefined) throw new HttpError(401, 'invalid_token', 'The token has no account ID.');
    const needsNoPin = grants.global.length + grants.scoped.size === 0 && grants.blockedUntil === -Infinity;
    const answer =
      pin ?? (needsNoPin ? NO_PIN : (this.#answers.get(grants) ?? this.#enqueue(grants, account)));
    return after(answer, (pinned) => {
      if (pinned !== NO_PIN && pinned !== account) throw accountChanged(grants.subject);
    });
  }

  #enqueue(grants: GrantSet, account: string): Promise<string> {
    const deadline = performance.now() + PIN_TIMEOUT_MS;
    const answer = outsideDomain(() =>
      this.#queue.then(() => this.#write(grants.subject, account, deadline)),
    );
    this.#answers.set(grants, answer);
    this.#queue = answer.then(
      (pinned) => this.#answers.set(grants, pinned),
      () => this.#answers.delete(grants),
    );
    return answer;
  }

  async #write(address: string, account: string, deadline: number): Promise<string> {
    const holders = new Set<string | null>();
    while (performance.now() < deadline) {
      const [{ pin, holder, problem }] = (await this.#call(
        'SELECT pin, holder, problem FROM rolegate_try_pin($1::pg_catalog.text, $2::pg_catalog.text)',
        [address, account],
      )) as [Attempt];
      if (problem !== null)
        throw new Unavailable('database_unavailable', `Cannot use the database: ${problem}`);
      if (pin !== null) return pin;
      // Behind one long transaction, a pause loses nothing. Changes that hand the lock straight on would starve a pin
      // that pauses, so the pauses end once the lock has changed hands.
      if (holders.add(holder).size === 1) await setTimeout(RETRY_PAUSE_MS);
    }
    throw new Unavailable(
      'database_unavailable',
      'An account cannot be pinned while a long change holds the lock.',
    );
  }
}

function accountChanged(address: string): HttpError {
  return new HttpError(
    403,
    'account_changed',
    `Another Google account has used ${address} here before. If the address is now yours, ask an admin to unpin it.`,
  );
}
