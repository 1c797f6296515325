import { checkAccount, isVouchedFor, lowerAscii, subjectsOf } from '../identity/address.ts';
import type { Question } from './question.ts';
import type { Rule } from './rules.ts';
import type { Standing } from './standing.ts';

export interface Explanation extends Question {
  readonly allowed: boolean;
  readonly email: string;
  /** The roles granted to the address, and to its domain where one was given. */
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
  { method, path }: Question,
  lookUp: (subjects: readonly string[]) => Promise<Standing>,
  vouchedOnly: boolean,
): Promise<Explanation> {
  checkAccount(email, hd);
  const { policy, grants, roles } = await lookUp(subjectsOf(email, hd));
  const refused = vouchedOnly && !isVouchedFor(email, hd);
  const permit = refused ? undefined : policy.decide(roles, method, path);
  const grant = grants.find(({ role }) => role === permit?.role);
  return {
    allowed: permit !== undefined,
    email: lowerAscii(email),
    method,
    path,
    roles,
    grant: grant
      ? {
          email: grant.subject.startsWith('@') ? grant.subject : lowerAscii(email),
          role: grant.role,
          expiresAt: grant.expiresAt === null ? null : new Date(grant.expiresAt).toISOString(),
        }
      : null,
    chain: (grant && permit && policy.hierarchy.chain(grant.role, permit.rule.role)) ?? [],
    rule: permit?.rule ?? null,
    rolesThatAllow: policy.rolesThatAllow(method, path),
    ...(refused && { refusal: 'account_not_vouched' }),
  };
}
