// What each change comes to, worked out in memory and in order. Each is judged before it alters the copy.

import type { Policy } from '../../access/policy.ts';
import { EVERYWHERE, normalizeRole, parseGrantedRole, splitRole } from '../../access/scope.ts';
import { badRequest, HttpError } from '../../errors.ts';
import { kindOf } from '../../identity/subject.ts';
import { freshStartOf } from '../lists/audit.ts';
import { type Authority, callerOf, isGlobalAdmin, isOutsideGroupDomain } from './actor.ts';
import { expiryWithin, requireRoutedScope, requireScopeLimit } from './grantable.ts';
import { requireGroupName } from './group-lookups.ts';
import { judge } from './judge.ts';
import { mayEndAKeeper } from './keepers.ts';
import { isWithinQuota, tooManyGrants } from './limits.ts';
import type {
  Change,
  ClearChange,
  CreateChange,
  GrantChange,
  RevokeAllChange,
  RevokeChange,
  UnpinChange,
} from './request.ts';
import type { RoleChange } from './result.ts';
import { refuseTypo, unknownRole } from './unknown-role.ts';
import type { WorkingCopy } from './working-copy.ts';
import type { Step } from './write.ts';

export interface Planning {
  readonly copy: WorkingCopy;
  readonly policy: Policy;
  /** From before the first change, so that one change cannot pave the way for the next. */
  readonly authority: Authority;
}

interface Outcome {
  readonly result: RoleChange;
  readonly steps: readonly Step[];
}

export interface Planned extends Outcome {
  /** The granted roles that it must leave a lasting holder. */
  readonly atRisk: readonly string[];
}

export function plan(planning: Planning, change: Change): Planned {
  const { result, steps } = outcomeOf(planning, change);
  const bound = change.action === 'clear' ? [] : steps;
  const atRisk = bound.filter((step) => mayEndAKeeper(planning.authority, step)).map(({ role }) => role);
  return { result, steps, atRisk };
}

function outcomeOf(planning: Planning, change: Change): Outcome {
  if (change.action === 'clear') return planClear(planning, change);
  if (change.action === 'create') return planCreate(planning, change);
  if (change.action === 'unpin') return planUnpin(planning, change);
  if ('expiresAt' in change) return planGrant(planning, change);
  return change.action === 'revoke-all' ? planRevokeAll(planning, change) : planRevoke(planning, change);
}

/** Adds a grant or a block, or replaces the terms of one that exists. Without a new reason, the old one stays. */
function planGrant(planning: Planning, asked: GrantChange): Outcome {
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

/** Removes every spelling of a grant or a block. */
function planRevoke(planning: Planning, change: RevokeChange): Outcome {
  const { copy, policy } = planning;
  const { subject, email } = change;
  const role = normalizeRole(change.role);
  const held = [...new Set([role, change.role])].filter((one) => copy.get(subject, one));
  const changed = held.length > 0;
  const isBlock = change.action === 'unblock';
  judge(
    planning.authority,
    change,
    isBlock && changed ? { end: Infinity, roles: copy.rolesBehind(subject) } : {},
  );
  if (!changed) refuseOtherName(copy, subject);
  // Neither a malformed scope nor a misspelt role may pass for a revoke.
  if (!changed && !isBlock && !policy.roles.includes(parseGrantedRole(role).role))
    refuseTypo(role, copy.rolesAt(subject, splitRole(role).scope ?? EVERYWHERE));
  return { result: { email, role, changed }, steps: remove(copy, change, held) };
}

/** Removes a subject's grants at and below a scope. */
function planRevokeAll(planning: Planning, change: RevokeAllChange): Outcome {
  const { subject, email, scope } = change;
  const revoked = planning.copy
    .rolesAt(subject, scope)
    .filter((one) => change.roles?.includes(splitRole(one).role) ?? true);
  judge(planning.authority, change, { roles: revoked.map((role) => asJudged(role, scope)) });
  if (revoked.length === 0) refuseOtherName(planning.copy, subject);
  return {
    result: { email, role: null, changed: revoked.length > 0, revoked },
    steps: remove(planning.copy, change, revoked),
  };
}

/** Removes everyone's grants at and below a scope, or as many as were read. Ended ones go too, or a successor would see them expire. */
function planClear(planning: Planning, change: ClearChange): Outcome {
  const { copy } = planning;
  const principal = callerOf(planning.authority);
  const { scope, reason } = change;
  const { held, isPartial } = copy.heldAt(scope);
  const roles = new Set(held.flatMap(({ role, hasEnded }) => (hasEnded ? [] : role)));
  judge(planning.authority, change, { roles: [...roles].map((role) => asJudged(role, scope)) });
  // The caller's own come last, so that they may go on, also after a failure.
  const isOwn = ({ subject, role }: (typeof held)[number]): boolean =>
    splitRole(role).scope === scope && principal?.grantSets.some((one) => one.subject === subject) === true;
  // And one in force stays until the last part, or the name could be taken in between, and its new holder cleared.
  const staying = held.findLast(({ hasEnded }) => !hasEnded);
  const going = isPartial ? held.filter((one) => !isOwn(one) && one !== staying) : held;
  const removed = going.filter(({ hasEnded }) => !hasEnded).length;
  const steps = going.flatMap(({ subject, role }) => remove(copy, { subject, reason }, [role]));
  return {
    result: { email: '', role: null, changed: removed > 0, removed, ...(isPartial && { isPartial }) },
    steps: isPartial ? steps : [...steps, freshStart('clear', scope, reason)],
  };
}

function planUnpin(planning: Planning, change: UnpinChange): Outcome {
  const { copy } = planning;
  const { subject, email, reason } = change;
  judge(
    planning.authority,
    change,
    copy.pinned.has(subject) ? { end: Infinity, roles: copy.rolesBehind(subject) } : {},
  );
  const changed = copy.pinned.delete(subject);
  return {
    result: { email, role: null, changed },
    steps: changed ? [{ action: 'unpin', subject, email, role: '', expiresAt: null, reason }] : [],
  };
}

function planCreate(planning: Planning, change: CreateChange): Outcome {
  const { copy, policy } = planning;
  const { scope, first } = change;
  judge(planning.authority, change, {});
  const { held, isPartial } = copy.heldAt(scope);
  if (isPartial || held.some(({ hasEnded }) => !hasEnded) || policy.routes.reserves(scope))
    throw new HttpError(409, 'scope_in_use', `${scope} is in use.`);
  const ended = held.flatMap(({ subject, role }) => remove(copy, { subject, reason: null }, [role]));
  const { result, steps } = planGrant(planning, first);
  return { result, steps: [...ended, freshStart('create', scope, null), ...steps] };
}

/** A revoke that misses a renamed group must not pass for one. */
function refuseOtherName({ named }: WorkingCopy, subject: string): void {
  if (kindOf(subject) === 'group' && named.has(subject)) requireGroupName(subject, named.get(subject));
}

function freshStart(action: 'create' | 'clear', scope: string, reason: string | null): Step {
  return { action, subject: '', email: null, role: freshStartOf(scope), expiresAt: null, reason };
}

function remove(
  copy: WorkingCopy,
  { subject, reason }: Pick<Step, 'subject' | 'reason'>,
  roles: readonly string[],
): Step[] {
  return roles.flatMap((role) => {
    const { spellings = [], expiresAt = null } = copy.get(subject, role) ?? {};
    copy.set(subject, role, undefined);
    return spellings.map((email) => ({ action: 'revoke', subject, email, role, expiresAt, reason }));
  });
}

/** A row whose scope SQL has misspelt gives nothing, and lies in the wider scope all the same. */
function asJudged(role: string, wider: string): string {
  try {
    if (wider === EVERYWHERE || parseGrantedRole(role).scope !== undefined) return role;
  } catch {}
  return `${splitRole(role).role}@${wider}`;
}
