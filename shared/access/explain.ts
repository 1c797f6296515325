import { checkAccount, isVouchedFor, lowerAscii, subjectsOf } from '../identity/address.ts';
import { decide, rolesThatAllow } from './decide.ts';
import type { Question } from './question.ts';
import type { Rule } from './rules.ts';
import { joinRole } from './scope.ts';
import type { Standing } from './standing.ts';

export interface Explanation extends Omit<Question, 'query'> {
  readonly allowed: boolean;
  /** Set where only an `own` rule would allow it. The grant, the chain and the rule are then that rule's. */
  readonly ifOwner?: true;
  readonly email: string;
  /** The granted roles that count for the request: the address's, and its domain's where one was given. */
  readonly roles: readonly string[];
  /** Null where the request is refused or the rule is for `any`. */
  readonly grant: { email: string; role: string; expiresAt: string | null } | null;
  /** From the granted role to the rule's role. */
  readonly chain: readonly string[];
  readonly rule: Rule | null;
  readonly rolesThatAllow: readonly string[];
  /** Set where the token would be refused before any role is looked at. */
  readonly refusal?: 'account_not_vouched';
}

export interface Person {
  readonly email: string;
  readonly hd: string | undefined;
}

export async function explain(
  { email, hd }: Person,
  question: Question,
  lookUp: (subjects: readonly string[]) => Promise<Standing>,
  vouchedOnly: boolean,
): Promise<Explanation> {
  checkAccount(email, hd);
  const standing = await lookUp(subjectsOf(email, hd));
  const { policy } = standing;
  const decision = decide(standing, question);
  const refused = vouchedOnly && !isVouchedFor(email, hd);
  const permit = refused ? undefined : (decision.permit ?? decision.ifOwner);
  const grant = decision.grants.find(({ role }) => role === permit?.role);
  return {
    allowed: permit !== undefined && !permit.rule.own,
    ...(permit?.rule.own && { ifOwner: true }),
    email: lowerAscii(email),
    method: question.method,
    path: question.path,
    roles: [...new Set(decision.grants.map(joinRole))].sort(),
    grant: grant
      ? {
          email: grant.subject.startsWith('@') ? grant.subject : lowerAscii(email),
          role: joinRole(grant),
          expiresAt: grant.expiresAt === null ? null : new Date(grant.expiresAt).toISOString(),
        }
      : null,
    chain: (grant && permit && policy.hierarchy.chain(grant.role, permit.rule.role)) ?? [],
    rule: permit?.rule ?? null,
    rolesThatAllow: rolesThatAllow(policy, question),
    ...(refused && { refusal: 'account_not_vouched' }),
  };
}
