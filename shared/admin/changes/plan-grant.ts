// Plans a grant or a block. A block is stored like a grant, under the role `@blocked`.

import { parseGrantedRole } from '../../access/scope.ts';
import { badRequest, HttpError } from '../../errors.ts';
import { kindOf } from '../../identity/subject.ts';
import { callerOf } from './actor.ts';
import { expiryWithin, requireGranteeLimit, requireRoutedScope, requireScopeLimit } from './grantable.ts';
import { requireGroupName } from './group-lookups.ts';
import { judge } from './judge.ts';
import type { Outcome, Planning } from './planning.ts';
import { type Granter, granterOf, requireQuota } from './quota.ts';
import { endOf, type GrantChange } from './request.ts';
import type { RoleChange } from './result.ts';
import { unknownRole } from './unknown-role.ts';

/** Adds the grant or the block. If one is in force already, this replaces its expiry, and its reason if a new one is given. */
export function planGrant(
  { copy, policy, authority }: Planning,
  asked: GrantChange,
  granter?: Granter,
): Outcome {
  const { subject, email, role } = asked;
  const isBlock = asked.action === 'block';
  const { role: bareRole, scope } = isBlock ? { role, scope: undefined } : parseGrantedRole(role);
  if (!isBlock && !policy.roles.includes(bareRole)) {
    // The error lists the policy's roles, which only those who may grant should learn. So the caller is judged first.
    judge(authority, asked, {});
    throw unknownRole(bareRole, policy.roles);
  }
  const limit = policy.limits.get(bareRole);
  requireScopeLimit(limit, scope);
  requireGranteeLimit(limit, subject, authority);

  const stored = copy.get(subject, role);
  const current = stored?.hasEnded ? undefined : stored;
  const expiresAt =
    asked.keepExpiry && current ? current.expiresAt : expiryWithin(limit, asked.expiresAt, copy.now);
  const reason = asked.reason ?? current?.reason ?? null;
  const [oldEnd, newEnd] = [current && endOf(current), endOf({ expiresAt })];
  judge(
    authority,
    { ...asked, expiresAt },
    {
      end: oldEnd,
      roles: isBlock ? copy.rolesOnReadmission(asked) : [],
      isToTemporaryAdmin: copy.isToTemporaryAdmin(asked),
    },
  );
  // Whoever holds a key's secret would gain each further grant, and a revoked secret would work again.
  if (!current && kindOf(subject) === 'key' && !asked.newKey)
    throw badRequest('invalid_address', 'A key has only the one role that it was made with. Make a new key.');
  if (asked.onlyIfHeld && !current)
    throw new HttpError(409, 'not_held', `${email} no longer has the role ${role}.`);
  if (endOf(asked) <= copy.now)
    throw badRequest('expiry_in_past', `The expiry, ${asked.expiresAt?.toISOString()}, has passed.`);

  // For a role with a longest duration, the caller may not have chosen the expiry. So the answer says what it is.
  const withExpiry = (date: Date | null): Partial<RoleChange> =>
    limit?.longestMs === undefined ? {} : { expiresAt: date };
  const keepsLongerGrant = asked.neverShorten && oldEnd !== undefined && oldEnd > newEnd;
  if (current && (keepsLongerGrant || (oldEnd === newEnd && reason === current.reason)))
    return { result: { email, role, changed: false, ...withExpiry(current.expiresAt) }, steps: [] };

  if (!current && !isBlock) requireGroupName(subject, copy.linkedNameOf(subject));
  if (!current && scope !== undefined) {
    requireRoutedScope(policy.routes, scope);
    const account = callerOf(authority)?.person.address ?? '';
    requireQuota(email, granter ?? granterOf(authority, asked), copy.quotas.at(subject, scope, account));
    copy.quotas.recordFromAccount(subject, account);
  }

  const spellings = stored?.spellings ?? [email];
  copy.set(subject, role, { spellings, expiresAt, reason, hasEnded: false });
  return {
    result: {
      email,
      role,
      changed: true,
      ...withExpiry(expiresAt),
      ...(current && oldEnd !== newEnd && { was: { expiresAt: current.expiresAt } }),
    },
    steps: [
      {
        action: stored ? 'update' : 'grant',
        subject,
        email: spellings[0] ?? email,
        role,
        expiresAt,
        reason,
        detail: asked.newKey ?? asked.invitation,
      },
    ],
  };
}
