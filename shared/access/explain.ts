import { checkAccount, domainOf, isVouchedFor, lowerAscii } from '../identity/address.ts';
import { type Person, personOf } from '../identity/subject.ts';
import { decide, rolesThatAllow } from './decide.ts';
import { isBlocked, type Principal } from './principal.ts';
import type { Question } from './question.ts';
import type { Rule } from './rules.ts';
import { joinRole } from './scope.ts';

export interface Explanation extends Omit<Question, 'query'> {
  readonly allowed: boolean;
  /** Set where only an `own` rule would allow it. The grant, the chain and the rule are then that rule's. */
  readonly ifOwner?: true;
  readonly email: string;
  /** The granted roles that count for the request: the address's, its groups', and its domain's where one was given. */
  readonly roles: readonly string[];
  /** Null where the request is refused or the rule is for `any`. */
  readonly grant: { email: string; role: string; expiresAt: string | null } | null;
  /** From the granted role to the rule's role. */
  readonly chain: readonly string[];
  readonly rule: Rule | null;
  readonly rolesThatAllow: readonly string[];
  /** Set where they would be refused before any role is looked at. */
  readonly refusal?: 'account_not_vouched' | 'blocked';
  /** Set where only one Google account may use the address. */
  readonly pinned?: true;
  /** Set where no domain was given, and they would be allowed if the account is in the Workspace that its address ends in. */
  readonly ifInDomain?: true;
  /** Likewise, where they would also have to own the thing. */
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
  checkAccount(email, hd);
  const person = personOf(email, hd ?? domainOf(email));
  const withoutAccount = await lookUp(person);
  // A group may list an alias, and a block may be on an earlier address. Only a pin tells whose account this is.
  const withDomain = withoutAccount.pin
    ? await lookUp({ ...person, account: withoutAccount.pin })
    : withoutAccount;
  const grantSets = withDomain.grantSets.filter(
    ({ subject }) => hd !== undefined || subject !== person.domain,
  );
  const principal = { ...withDomain, grantSets };
  const { policy } = principal;
  const decision = decide(principal, question);
  const isUnvouched = vouchedOnly && !isVouchedFor(email, hd);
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
