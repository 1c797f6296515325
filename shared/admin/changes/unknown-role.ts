// What to say of a role that the policy does not have.
import { distance } from 'fastest-levenshtein';
import { splitRole } from '../../access/scope.ts';
import { badRequest, type HttpError, quote } from '../../errors.ts';

export function unknownRole(role: string, roles: readonly string[]): HttpError {
  const known = roles.length > 20 ? `${roles.slice(0, 20).join(', ')}, …` : roles.join(', ');
  return badRequest('unknown_role', `The policy has no role ${quote(role)}. It has: ${known}.`);
}

/** Such a role can be revoked. This throws where it looks like a slip for one that is `held`. */
export function refuseTypo(asked: string, held: readonly string[]): void {
  const { role: typed, scope } = splitRole(asked);
  const fold = (text: string): string => text.normalize('NFKC').trim().toLowerCase();
  const meant = held.find((granted) => {
    // Only at the scope that was asked about, which is where the caller has been judged.
    if (splitRole(granted).scope !== scope) return false;
    const bare = fold(splitRole(granted).role);
    return distance(fold(typed), bare) <= Math.min(2, Math.floor((bare.length - 1) / 2));
  });
  if (meant === undefined) return;
  throw badRequest(
    'unknown_role',
    `Nothing was revoked: the policy has no role ${quote(typed)}. They have ${quote(meant)}.`,
  );
}
