// Plans the changes that take something from one subject: a grant, all grants in a scope, a block or a pin.
import { EVERYWHERE, normalizeRole, parseGrantedRole, splitRole } from '../../access/scope.ts';
import { kindOf } from '../../identity/subject.ts';
import { requireGroupName } from './group-lookups.ts';
import { type Found, judge } from './judge.ts';
import type { Outcome, Planning } from './planning.ts';
import type { LeaveChange, RevokeAllChange, RevokeChange, UnpinChange } from './request.ts';
import { refuseTypo } from './unknown-role.ts';
import type { WorkingCopy } from './working-copy.ts';
import type { Step } from './write.ts';

/** Removes one grant, or lifts a block. */
export function planRevoke({ copy, policy, authority }: Planning, change: RevokeChange): Outcome {
  const { subject, email } = change;
  const role = normalizeRole(change.role);
  // SQL may have stored the role as the caller spells it, and not in its normal form.
  const held = [...new Set([role, change.role])].filter((spelling) => copy.get(subject, spelling));
  const changed = held.length > 0;
  const isUnblock = change.action === 'unblock';
  judge(authority, change, isUnblock && changed ? readmission(copy, change) : {});
  // A revoke that finds nothing still succeeds. So a wrong group name, a malformed scope or a typo must be refused here.
  if (!changed) refuseGroupAlias(copy, subject);
  if (!changed && !isUnblock && !policy.roles.includes(parseGrantedRole(role).role))
    refuseTypo(role, copy.rolesAt(subject, splitRole(role).scope ?? EVERYWHERE));
  return { result: { email, role, changed }, steps: removeGrants(copy, change, held) };
}

/** Removes a subject's grants at and below a scope. */
export function planRevokeAll({ copy, authority }: Planning, change: RevokeAllChange | LeaveChange): Outcome {
  const { subject, email, scope } = change;
  const revoked = copy.rolesAt(subject, scope).filter((granted) => isSelected(copy, change, granted));
  judge(authority, change, { roles: revoked });
  if (revoked.length === 0) refuseGroupAlias(copy, subject);
  return {
    result: { email, role: null, changed: revoked.length > 0, revoked },
    steps: removeGrants(copy, change, revoked),
  };
}

function isSelected(copy: WorkingCopy, change: RevokeAllChange | LeaveChange, granted: string): boolean {
  const { role, scope } = splitRole(granted);
  // A global grant was an admin's decision, and only an admin takes it back.
  if (change.action === 'leave') return scope !== undefined;
  return (
    (change.roles?.includes(role) ?? true) &&
    (change.grantedBy === undefined || copy.isFromGranter(change, granted))
  );
}

export function planUnpin({ copy, authority }: Planning, change: UnpinChange): Outcome {
  const { subject, email, reason } = change;
  judge(authority, change, copy.pinned.has(subject) ? readmission(copy, change) : {});
  const changed = copy.pinned.delete(subject);
  return {
    result: { email, role: null, changed },
    steps: changed ? [{ action: 'unpin', subject, email, role: '', expiresAt: null, reason }] : [],
  };
}

/** Takes the grants out of the working copy, and returns one step for each of their rows. */
export function removeGrants(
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

function readmission(copy: WorkingCopy, change: RevokeChange | UnpinChange): Found {
  return { end: Infinity, roles: copy.rolesOnReadmission(change) };
}

/** A group's grants are stored under the name that it was linked by. A revoke under another of its addresses would miss them. */
function refuseGroupAlias(copy: WorkingCopy, subject: string): void {
  const linkedName = copy.linkedNameOf(subject);
  if (kindOf(subject) === 'group' && linkedName !== undefined) requireGroupName(subject, linkedName);
}
