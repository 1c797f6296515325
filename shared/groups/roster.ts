// Collects the people that Google lists in a group and in its nested groups. Google may list an address or an account
// several times, with different statuses. The result here does not depend on the order of those entries.

import { quote } from '../errors.ts';
import { isAccountId, lowerAscii, subjectOf } from '../identity/address.ts';
import { printSubject } from '../identity/subject.ts';

export interface Member {
  readonly email: string;
  /** The account as a subject, or null where Google gave no usable ID. */
  readonly account: string | null;
}

export class Roster {
  readonly #members = new Map<string, Member>();
  /** All accounts of each address that is listed under more than one. */
  readonly #sharedAddresses = new Map<string, Set<string>>();
  /** The addresses and accounts of the entries that are not active, as subjects. */
  readonly #inactive = new Set<string>();

  get size(): number {
    return this.#members.size;
  }

  addActive(email: string, id: string | undefined): void {
    const subject = subjectOf(email);
    const account = accountOf(id);
    const earlier = this.#members.get(subject)?.account;
    if (earlier && account && earlier !== account)
      this.#sharedAddresses.set(
        subject,
        (this.#sharedAddresses.get(subject) ?? new Set([earlier])).add(account),
      );
    // A member's row has room for one account. Keeping the lowest ID makes every sync choose the same account.
    if (!earlier || (account && account < earlier))
      this.#members.set(subject, { email: lowerAscii(email), account });
  }

  addInactive(email: string, id: string | undefined): void {
    this.#inactive.add(subjectOf(email));
    const account = accountOf(id);
    if (account) this.#inactive.add(account);
  }

  /**
   * Returns the members by subject. A member's roles go to the address and to the account, so a member is left out if
   * either is also listed as not active. `note` is told of each address with conflicting entries.
   */
  finish(note: (text: string) => void): ReadonlyMap<string, Member> {
    for (const [subject, { email, account }] of this.#members) {
      const shared = this.#sharedAddresses.get(subject);
      if ([subject, ...(shared ?? [account])].some((name) => name && this.#inactive.has(name))) {
        this.#members.delete(subject);
        note(
          `The member ${quote(email)} is left out: Google also lists its address or account as not active.`,
        );
      } else if (shared) {
        note(
          `The member ${quote(email)} is listed under several accounts. Only ${account} counts under another address.`,
        );
      }
    }
    return this.#members;
  }
}

function accountOf(id: string | undefined): string | null {
  return id && isAccountId(id) ? printSubject('account', id) : null;
}
