// The errors for a role that the policy does not have.
import { distance } from 'fastest-levenshtein';
import { splitRole } from '../../access/scope.ts';
import { badRequest, type HttpError, quote } from '../../errors.ts';

export function unknownRole(role: string, roles: readonly string[]): HttpError {
  const known = roles.length > 20 ? `${roles.slice(0, 20).join(', ')}, …` : roles.join(', ');
  return badRequest('unknown_role', `The policy has no role ${quote(role)}. It has: ${known}.`);
}

/**
 * A role that has left the policy can still be revoked, and revoking a role that someone does not have succeeds. So a typo
 * such as `edtior` would look like a successful revoke. This throws if the role is within two edits of one in `held`.
 */
export function refuseTypo(asked: string, held: readonly string[]): void {
  const { role: typed, scope } = splitRole(asked);
  const fold = (text: string): string => text.normalize('NFKC').trim().toLowerCase();
  const meant = held.find((granted) => {
    // The error names the role, so only the scope that the caller has been judged for is searched.
    if (splitRole(granted).scope !== scope) return false;
    const bare = fold(splitRole(granted).role);
    // A short name gets fewer edits, or any two short names would pass for each other.
    return distance(fold(typed), bare) <= Math.min(2, Math.floor((bare.length - 1) / 2));
  });
  if (meant === undefined) return;
  throw badRequest(
    'unknown_role',
    `Nothing was revoked: the policy has no role ${quote(typed)}. They have ${quote(meant)}.`,
  );
}
