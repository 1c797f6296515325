// With pinning on, an address serves only the first Google account that used its grants.
import type { GrantSet } from '../../access/grant-set.ts';
import type { Principal } from '../../access/principal.ts';
import { HttpError, Unavailable } from '../../errors.ts';
import type { Query } from '../../storage/driver.ts';
import { after, type Maybe, outsideDomain } from '../maybe.ts';

const PIN_TIMEOUT_MS = 10_000;

export class Pins {
  readonly #call: Query;
  /** What Postgres has answered. It goes with the cached entry that had no pin, which the pin's grants log entry outdates. */
  readonly #answers = new WeakMap<GrantSet, Maybe<string>>();
  /** One at a time, so that a look-up waits for the connection behind one at most. */
  #queue: Promise<unknown> = Promise.resolve();

  constructor(call: Query) {
    this.#call = call;
  }

  /** Throws a 403 where the address is another account's. Only the first request of someone with a grant or a block writes. */
  require({ person: { address, account }, grantSets, pin }: Principal): Promise<void> | void {
    const grants = grantSets.find(({ subject }) => subject === address) as GrantSet;
    if (account === undefined) throw new HttpError(401, 'invalid_token', 'The token has no account ID.');
    const needsNoPin = grants.global.length + grants.scoped.size === 0 && grants.blockedUntil === -Infinity;
    return after(
      pin ?? (needsNoPin ? '' : (this.#answers.get(grants) ?? this.#enqueue(grants, account))),
      (pinned) => {
        if (pinned !== '' && pinned !== account) throw accountChanged(grants.subject);
      },
    );
  }

  #enqueue(grants: GrantSet, account: string): Promise<string> {
    const deadline = performance.now() + PIN_TIMEOUT_MS;
    const ask = async (): Promise<string> => {
      while (performance.now() < deadline) {
        const [row] = await this.#call<{ pin: string | null }>(
          'SELECT rolegate_pin($1::pg_catalog.text, $2::pg_catalog.text) AS pin',
          [grants.subject, account],
        );
        if (typeof row?.pin === 'string') return row.pin;
      }
      throw new Unavailable(
        'database_unavailable',
        'An account cannot be pinned while a long change holds the lock.',
      );
    };
    const answer = outsideDomain(() => this.#queue.then(ask));
    this.#answers.set(grants, answer);
    this.#queue = answer.then(
      (pinned) => this.#answers.set(grants, pinned),
      () => this.#answers.delete(grants),
    );
    return answer;
  }
}

function accountChanged(address: string): HttpError {
  return new HttpError(
    403,
    'account_changed',
    `Another Google account has used ${address} here before. If the address is now yours, ask an admin to unpin it.`,
  );
}
