// Who may change what. Every role change that a caller asks for passes through here twice: from memory
// before a transaction is opened, and from Postgres under the lock.
import { changeQuestion, decide, forbidden, refusal } from '../access/decide.ts';
import { permitSomeChange } from '../access/delegation.ts';
import { EVERYWHERE, joinRole, splitRole } from '../access/scope.ts';
import type { Standing } from '../access/standing.ts';
import { subjectOf } from '../identity/address.ts';
import type { Change } from './requests.ts';

/** What a change finds, which is known only under the lock. */
export interface Found {
  /** For a grant: when the one in force ends, with Infinity for never. Undefined where there is none. */
  readonly end?: number | undefined;
  /** For `revoke-all`: the granted roles that it would remove. */
  readonly roles?: readonly string[];
}

/** Throws a 403 unless someone of this standing may make the change. */
export function judge(standing: Standing, change: Change, found?: Found): void {
  const may = (method: 'POST' | 'DELETE', role: string, now = standing.now): boolean =>
    decide({ ...standing, now }, changeQuestion(method, change.address, role)).permit !== undefined;

  if (change.action === 'revoke-all') {
    const scope = change.scope === EVERYWHERE ? undefined : change.scope;
    // Asked whatever the person holds, or the answer would tell a tenant's admin of grants elsewhere.
    const mayThere = standing.policy.roles.some((role) => may('DELETE', joinRole({ role, scope })));
    if (mayThere && (found?.roles ?? []).every((role) => may('DELETE', role))) return;
    throw forbidden(`You may not revoke every role that someone has ${scope ? `at ${scope}` : 'anywhere'}.`);
  }

  const question = changeQuestion(change.action === 'grant' ? 'POST' : 'DELETE', change.address, change.role);
  const decision = decide(standing, question);
  if (!decision.permit) throw refusal(decision, question);
  if (change.action === 'revoke' || !found) return;

  const end = change.expiresAt?.getTime() ?? Infinity;
  if (found.end !== undefined && end <= found.end) {
    if (end === found.end || may('DELETE', change.role)) return;
    throw forbidden(
      `Bringing a grant's end forward is a revoke, and you have no role that allows DELETE ${question.path}.`,
    );
  }
  const lastMoment = Math.max(Math.min(end - 1, Number.MAX_VALUE), standing.now);
  if (may('POST', change.role, lastMoment)) return;
  const { role, scope } = splitRole(change.role);
  const mayGrant = (one: string): boolean => permitSomeChange(standing.policy, [one], ['POST']) !== undefined;
  // Within a scope, to have a role is part of the right to give it. Someone whom the caller can make a
  // lasting admin could therefore hand this one back.
  const mayComeBack =
    scope !== undefined &&
    standing.policy.roles.some(
      (one) => may('POST', joinRole({ role: one, scope }), lastMoment) && mayGrant(one),
    );
  if (mayGrant(role) || mayComeBack || covers(subjectOf(change.address), standing)) {
    throw forbidden(
      'Your right to make this grant expires, and the grant would outlast it. Let it end no later than your right.',
    );
  }
}

/** Also the domain of the caller's address: their next token may name it. */
function covers(grantee: string, { holdings }: Standing): boolean {
  return holdings.some(
    ({ subject }) => subject === grantee || (grantee.startsWith('@') && subject.endsWith(grantee)),
  );
}
