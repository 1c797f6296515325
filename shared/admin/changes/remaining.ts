// A revoke removes one grant, but the person may still get in through another grant of their own, their domain's or a
// group's. So the answer to a revoke lists those grants as `remaining`. It shows only what the caller may list anyway.
import { BLOCK } from '../../access/block.ts';
import { mayRead } from '../../access/decide.ts';
import { memoizedByGrants } from '../../access/principal.ts';
import { scopesHeld } from '../../access/reach.ts';
import { prefixesOf } from '../../access/route-table.ts';
import { EVERYWHERE, normalizeRole, splitRole, widest } from '../../access/scope.ts';
import { domainOf } from '../../identity/address.ts';
import { kindOf, personOf, subjectsOf } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import { type Actor, type Authority, isOutsideGroupDomain, managingFunctionOf } from './actor.ts';
import { groupsOf } from './group-lookups.ts';
import type { Change, LeaveChange, RevokeAllChange, RevokeChange } from './request.ts';
import type { Remaining, RemainingAccess, RoleChange } from './result.ts';

/** This bounds the answer's size. The answer has up to this many grants of the address, as many of its domain, and as many of its groups. */
export const MAX_REMAINING = 100;
/**
 * The search runs under the lock, with one index look-up for each revoked subject in each scope that the caller may list.
 * Beyond this many look-ups for one call, further scopes are left out. A revoke's own scope is always searched.
 */
const MAX_LOOK_UPS = 10_000;

type Removal = RevokeChange | RevokeAllChange | LeaveChange;

interface AnsweredCall {
  readonly actor: Actor;
  readonly changes: readonly Change[];
  readonly listable: readonly string[];
  readonly planned: readonly { readonly result: RoleChange }[];
}

/** Returns the scopes in which the actor may list grants. The list is empty if no change is a revoke, since it is not needed then. */
export function listableScopes(authority: Authority, changes: readonly Change[]): string[] {
  if (!changes.some(isRevoke)) return [];
  switch (authority.kind) {
    case 'operator':
      return [EVERYWHERE];
    case 'function':
      return [authority.via.scope];
    case 'role-routes':
      return listableOnRoleRoutes(authority.principal);
  }
}

const listableOnRoleRoutes = memoizedByGrants((principal) => {
  const mayList = (scope: string): boolean => mayRead(principal, '/users', scope);
  return mayList(EVERYWHERE) ? [EVERYWHERE] : widest(scopesHeld(principal).filter(mayList));
});

/** Returns each call's results, with `remaining` added to its revokes. Call this after the writing. */
export async function withRemaining(
  query: Query,
  calls: readonly AnsweredCall[],
  hasGroups: boolean,
): Promise<RoleChange[][]> {
  const revoked = calls.flatMap(({ changes }) => changes.filter(isRevoke).map(({ subject }) => subject));
  const groups = await groupsOf(query, hasGroups ? revoked : []);
  // Calls whose actors may list the same scopes share one query.
  const viewOf = ({ listable }: AnsweredCall): string => (calls.length > 1 ? listable.join(' ') : '');
  const views = new Map<string, Map<string, RemainingAccess>>();
  for (const call of calls) {
    if (views.has(viewOf(call))) continue;
    const revokes = calls
      .filter((other) => viewOf(other) === viewOf(call))
      .flatMap(({ changes }) => changes.filter(isRevoke));
    views.set(viewOf(call), await remainingFor(query, revokes, call, groups));
  }
  return calls.map((call) =>
    call.planned.map(({ result }, index) => {
      const change = call.changes[index] as Change;
      const access = isRevoke(change) ? views.get(viewOf(call))?.get(change.subject) : undefined;
      return {
        ...result,
        ...(access && {
          ...access,
          remaining: access.remaining.filter(({ email }) => maySee(call, change, email)),
        }),
      };
    }),
  );
}

/** Showing a group's grant reveals that the person is a member of that group, which an outsider must not learn. */
function maySee({ actor, listable }: AnsweredCall, change: Change, grantee: string): boolean {
  if (kindOf(grantee) !== 'group' || ('subject' in change && change.subject === grantee)) return true;
  return (
    listable.includes(EVERYWHERE) ||
    managingFunctionOf(actor.authority)?.hasGroups === true ||
    !isOutsideGroupDomain(grantee, actor.authority)
  );
}

export function isRevoke(change: Change): change is Removal {
  return change.action === 'revoke' || change.action === 'revoke-all' || change.action === 'leave';
}

/**
 * For each revoked subject, finds the grants in force of the subject, its domain and its groups, in the scopes that the
 * actor may list. A function also sees the grants at exactly the scopes above its own, since those give access too.
 */
async function remainingFor(
  query: Query,
  revokes: readonly Removal[],
  { listable, actor }: AnsweredCall,
  groups: ReadonlyMap<string, readonly string[]>,
): Promise<Map<string, RemainingAccess>> {
  if (revokes.length === 0) return new Map();
  const via = managingFunctionOf(actor.authority);
  const withDomain = (subject: string): string[] =>
    kindOf(subject) === 'group' ? [subject] : [...new Set(subjectsOf(personOf(subject, domainOf(subject))))];
  const inGroups = (subject: string): readonly string[] => groups.get(subject) ?? [];
  const searches = revokes.length + new Set(revokes.flatMap(({ subject }) => inGroups(subject))).size;
  const asked = revokes.flatMap(({ subject }) => [...withDomain(subject), ...inGroups(subject)]);
  const otherScopes = await scopesWithGrants(query, asked, listable.slice(0, MAX_LOOK_UPS / searches));
  const listableSet = new Set(listable);
  const wanted = new Map<string, string[]>();
  for (const revoke of revokes) {
    const { scope = '' } = 'scope' in revoke ? revoke : splitRole(normalizeRole(revoke.role));
    const around = prefixesOf(scope).filter((wider) => listableSet.has(wider));
    for (const subject of [...withDomain(revoke.subject), ...inGroups(revoke.subject)])
      wanted.set(subject, [...new Set([...around, ...(wanted.get(subject) ?? otherScopes)])]);
  }
  const rows = await query<Remaining & { asked: string }>(
    // Twice the limit is read, since one grant may have several rows that spell its address differently.
    `SELECT asked, email, role FROM json_to_recordset($1) wanted (asked text, scopes text[]), LATERAL (
       SELECT DISTINCT ON (role COLLATE "C") lower(spelling COLLATE "C") AS email, role
       FROM rolegate_rows_at(asked, scopes, $2::text[], true, ${2 * MAX_REMAINING})
       ORDER BY role COLLATE "C" LIMIT ${MAX_REMAINING}) held`,
    [
      JSON.stringify([...wanted].map(([asked, scopes]) => ({ asked, scopes }))),
      via ? prefixesOf(via.scope).slice(1, -1) : [],
    ],
  );
  const held = new Map<string, Remaining[]>();
  for (const { asked, ...grant } of rows) if (!held.get(asked)?.push(grant)) held.set(asked, [grant]);
  const heldBy = (subject: string): Remaining[] => held.get(subject) ?? [];
  const accessFrom = (grants: readonly Remaining[]): RemainingAccess => ({
    remaining: grants.filter(({ role }) => role !== BLOCK),
    ...(grants.some(({ role }) => role === BLOCK) && { blocked: true }),
  });
  const leftTo = (subject: string): Remaining[] => [
    ...withDomain(subject).flatMap(heldBy),
    ...inGroups(subject).flatMap(heldBy).slice(0, MAX_REMAINING),
  ];
  return new Map(revokes.map(({ subject }) => [subject, accessFrom(leftTo(subject))]));
}

/** Narrows a long list of scopes to those in which the subjects have grants. If they have more grants than the list has scopes, the list stays whole. */
async function scopesWithGrants(
  query: Query,
  subjects: readonly string[],
  scopes: string[],
): Promise<string[]> {
  // For a short list, this extra query would cost more than it saves.
  if (scopes.length <= 100) return scopes;
  const rows = await query<{ role: string }>(
    `SELECT role FROM unnest($1::text[]) asked,
       LATERAL (SELECT role FROM rolegate_grant_rows WHERE subject = asked OFFSET 0) held LIMIT $2`,
    [[...new Set(subjects)], scopes.length],
  );
  if (rows.length === scopes.length) return scopes;
  const held = new Set(rows.flatMap(({ role }) => prefixesOf(splitRole(role).scope ?? '')));
  return scopes.filter((scope) => held.has(scope));
}
