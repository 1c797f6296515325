// Explains why a person's request would be allowed or refused: which grant, which inherited roles and which rule apply.
// It only describes the result of `decide`, and gives no access.
import { checkAccount, domainOf, isVouchedFor, lowerAscii } from '../identity/address.ts';
import { type Person, parseSubject, personOf } from '../identity/subject.ts';
import { decide, rolesThatAllow } from './decide.ts';
import { isBlocked, type Principal } from './principal.ts';
import type { Question } from './question.ts';
import type { Rule } from './rules.ts';
import { joinRole } from './scope.ts';

export interface Explanation extends Omit<Question, 'query'> {
  readonly allowed: boolean;
  /** Set if only an `own` rule would allow the request. `grant`, `chain` and `rule` then describe that rule. */
  readonly ifOwner?: true;
  readonly email: string;
  /**
   * The granted roles that count for the request. They come from the address, its groups, and its domain if one was
   * given.
   */
  readonly roles: readonly string[];
  /** The grant that allows the request. It is null if the request is refused, or if the rule is for `any`. */
  readonly grant: { email: string; role: string; expiresAt: string | null } | null;
  /** The chain of inheritance from the granted role to the rule's role. */
  readonly chain: readonly string[];
  readonly rule: Rule | null;
  readonly rolesThatAllow: readonly string[];
  /** Set if the person would be refused before their roles are looked at. */
  readonly refusal?: 'account_not_vouched' | 'blocked' | 'wrong_provider';
  /** Set if the domain signs in with a provider of its own. It is that provider's name. */
  readonly provider?: string;
  /** Set if only one Google account may use the address. */
  readonly pinned?: true;
  /**
   * Set if no domain was given, and the request would be allowed to an account in the Workspace domain that the address
   * ends in.
   */
  readonly ifInDomain?: true;
  /** Like `ifInDomain`, but the person would also have to own the resource. */
  readonly ifOwnerInDomain?: true;
}

export interface ExplainedAccount {
  readonly email: string;
  readonly hd: string | undefined;
}

export async function explain(
  { email, hd }: ExplainedAccount,
  question: Question,
  lookUp: (person: Person) => Promise<Principal>,
  vouchedOnly: boolean,
): Promise<Explanation> {
  const person = personOf(email, hd ?? domainOf(email));
  checkAccount(person.isKey ? parseSubject(email).name : email, hd);
  const withoutAccount = await lookUp(person);
  // A group may list the person under an alias, and a block may be on an earlier address of theirs. Both are found
  // through the Google account, and only a pin tells which account the address belongs to.
  const withDomain = withoutAccount.pin
    ? await lookUp({ ...person, account: withoutAccount.pin })
    : withoutAccount;
  const grantSets = withDomain.grantSets.filter(
    ({ subject }) => hd !== undefined || subject !== person.domain,
  );
  const principal = { ...withDomain, grantSets };
  const { policy } = principal;
  const decision = decide(principal, question);
  const isUnvouched = vouchedOnly && !person.isKey && !isVouchedFor(email, hd);
  const permit = isUnvouched ? undefined : (decision.permit ?? decision.ifOwner);
  const grant = decision.grants.find(({ role }) => role === permit?.role);
  const allowed = permit !== undefined && !permit.rule.own;
  const domainDecision =
    !allowed && withDomain.grantSets.length > principal.grantSets.length
      ? decide(withDomain, question)
      : undefined;
  const refusal = isBlocked(principal) && !allowed ? 'blocked' : isUnvouched && 'account_not_vouched';
  return {
    allowed,
    ...(domainDecision?.permit
      ? { ifInDomain: true }
      : domainDecision?.ifOwner && !permit && { ifOwnerInDomain: true }),
    ...(permit?.rule.own && { ifOwner: true }),
    email: lowerAscii(email),
    method: question.method,
    path: question.path,
    roles: [...new Set(decision.grants.map(joinRole))].sort(),
    grant: grant
      ? {
          email: grant.subject === person.address ? lowerAscii(email) : grant.subject,
          role: joinRole(grant),
          expiresAt: grant.expiresAt === null ? null : new Date(grant.expiresAt).toISOString(),
        }
      : null,
    chain: (grant && permit && policy.hierarchy.chain(grant.role, permit.rule.role)) ?? [],
    rule: permit?.rule ?? null,
    rolesThatAllow: rolesThatAllow(policy, question),
    ...(refusal && { refusal }),
    ...(principal.pin && { pinned: true }),
  };
}
