// Says which of the callers' own grants can count when their changes are judged. Under the lock, a caller with very
// many grants has only those and the global ones, so a rule that looks at a caller's other scopes must add them here.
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
      ...changes.flatMap((change) => ('role' in change && splitRole(normalizeRole(change.role)).scope) || []),
    ],
    subtrees: changes.flatMap((change) => ('scope' in change ? change.scope : [])),
  };
}
