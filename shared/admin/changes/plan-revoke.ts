import { EVERYWHERE, normalizeRole, parseGrantedRole, splitRole } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import { requireGroupName } from './group-lookups.ts';
import { judge } from './judge.ts';
import type { Outcome, Planning } from './planning.ts';
import type { RevokeAllChange, RevokeChange, UnpinChange } from './request.ts';
import { refuseTypo } from './unknown-role.ts';
import type { WorkingCopy } from './working-copy.ts';
import type { Step } from './write.ts';

/** Removes every spelling of a grant or a block. */
export function planRevoke(planning: Planning, change: RevokeChange): Outcome {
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
export function planRevokeAll(planning: Planning, change: RevokeAllChange): Outcome {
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

export function planUnpin(planning: Planning, change: UnpinChange): Outcome {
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

/** A revoke that misses a renamed group must not pass for one. */
function refuseOtherName({ named }: WorkingCopy, subject: string): void {
  if (kindOf(subject) === 'group' && named.has(subject)) requireGroupName(subject, named.get(subject));
}

export function remove(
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
export function asJudged(role: string, wider: string): string {
  try {
    if (wider === EVERYWHERE || parseGrantedRole(role).scope !== undefined) return role;
  } catch {}
  return `${splitRole(role).role}@${wider}`;
}
