// Says which of the callers' own grants can count when their changes are judged. For a caller with over 200 scoped
// grants, only these grants and the global ones are read again under the lock. Code that starts to judge a change by the
// caller's grants in some other scope must add that scope here.
import { normalizeRole, splitRole } from '../../access/scope.ts';
import type { Relevance } from '../../storage/partial-snapshot.ts';
import { type Actor, callerOf, managingFunctionOf } from './actor.ts';
import type { Change } from './request.ts';

export function relevanceOf(calls: readonly { actor: Actor; changes: readonly Change[] }[]): Relevance {
  const changes = calls.flatMap((call) => call.changes);
  return {
    callers: calls.flatMap(({ actor }) => callerOf(actor.authority) ?? []),
    paths: [
      ...calls.flatMap(({ actor }) => managingFunctionOf(actor.authority)?.question.path ?? []),
      ...changes.flatMap(rolesNamedBy).flatMap((role) => splitRole(normalizeRole(role)).scope ?? []),
    ],
    subtrees: changes.flatMap((change) => ('scope' in change ? change.scope : [])),
  };
}

function rolesNamedBy(change: Change): readonly string[] {
  if (change.action === 'revoke-link') return change.roles;
  return 'role' in change ? [change.role] : [];
}
