import { parseGrantedRole } from '../../access/scope.ts';
import { badRequest, HttpError } from '../../errors.ts';
import { kindOf } from '../../identity/subject.ts';
import { isGlobalAdmin, isOutsideGroupDomain } from './actor.ts';
import { expiryWithin, requireRoutedScope, requireScopeLimit } from './grantable.ts';
import { requireGroupName } from './group-lookups.ts';
import { judge } from './judge.ts';
import type { Outcome, Planning } from './planning.ts';
import { isWithinQuota, tooManyGrants } from './quota.ts';
import type { GrantChange } from './request.ts';
import type { RoleChange } from './result.ts';
import { unknownRole } from './unknown-role.ts';

/** Adds a grant or a block, or replaces the terms of one that exists. Without a new reason, the old one stays. */
export function planGrant(planning: Planning, asked: GrantChange): Outcome {
  const { copy, policy } = planning;
  const { subject, email, role } = asked;
  const isBlock = asked.action === 'block';
  const { role: bare, scope } = isBlock ? { role, scope: undefined } : parseGrantedRole(role);
  if (!isBlock && !policy.roles.includes(bare)) {
    judge(planning.authority, asked, {});
    throw unknownRole(bare, policy.roles);
  }
  const stored = copy.get(subject, role);
  const current = stored?.hasEnded ? undefined : stored;
  const end = current && (current.expiresAt?.getTime() ?? Infinity);
  const limit = policy.limits.get(bare);
  requireScopeLimit(limit, scope);
  const expiresAt =
    asked.keepExpiry && current ? current.expiresAt : expiryWithin(limit, asked.expiresAt, copy.now);
  const reason = asked.reason ?? current?.reason ?? null;
  judge(
    planning.authority,
    { ...asked, expiresAt },
    { end, roles: isBlock && current ? copy.rolesBehind(subject) : [] },
  );
  if (asked.onlyIfHeld && !current)
    throw new HttpError(409, 'not_held', `${email} no longer has the role ${role}.`);
  if (asked.expiresAt && asked.expiresAt.getTime() <= copy.now)
    throw badRequest('expiry_in_past', `The expiry, ${asked.expiresAt.toISOString()}, has passed.`);
  const isSameEnd = end === (expiresAt?.getTime() ?? Infinity);
  const isLonger = end !== undefined && end > (expiresAt?.getTime() ?? Infinity);
  const told = (ends: Date | null): Partial<RoleChange> =>
    limit?.longestMs === undefined ? {} : { expiresAt: ends };
  if (current && ((asked.neverShorten && isLonger) || (isSameEnd && reason === current.reason)))
    return { result: { email, role, changed: false, ...told(current.expiresAt) }, steps: [] };
  if (!current && !isBlock) requireGroupName(subject, copy.named.get(subject));
  if (!current && scope !== undefined) {
    requireRoutedScope(policy.routes, scope);
    const isGlobal = isGlobalAdmin(planning.authority);
    const right = isGlobal
      ? 'global'
      : kindOf(subject) === 'group' && isOutsideGroupDomain(subject, planning.authority)
        ? 'stranger'
        : 'tenant';
    if (!isWithinQuota(right, copy.count(subject), () => copy.count(subject, scope)))
      throw tooManyGrants(email, right);
  }

  const spellings = stored?.spellings ?? [email];
  copy.set(subject, role, { spellings, expiresAt, reason, hasEnded: false });
  return {
    result: {
      email,
      role,
      changed: true,
      ...told(expiresAt),
      ...(current && !isSameEnd && { was: { expiresAt: current.expiresAt } }),
    },
    steps: [
      { action: stored ? 'update' : 'grant', subject, email: spellings[0] ?? email, role, expiresAt, reason },
    ],
  };
}
