// Some roles must never lose their last permanent holder, or nobody would be left to manage access. That goes for the
// project's global admins, and for each role that policy/roles.csv marks with `keep`, such as a workspace's owner.
// Every writer, import included, counts the holders before and after it writes, and rolls back if the last one has gone.
import { BLOCK } from '../../access/block.ts';
import { rolesThatAllow } from '../../access/decide.ts';
import type { Policy } from '../../access/policy.ts';
import { ANY_ROLE, ANYONE, permitAnyChange, requestFor } from '../../access/role-changes.ts';
import { fitsScopeLimit } from '../../access/role-limits.ts';
import { splitRole } from '../../access/scope.ts';
import { HttpError } from '../../errors.ts';
import { GMAIL_DOMAIN, type Person } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import type { Authority } from './actor.ts';
import type { Change } from './request.ts';
import { permitFor, withoutGrantsWithin } from './rights.ts';
import { hasPermanentRight } from './temporary-rights.ts';
import type { Step } from './write.ts';

/** A place that must keep a permanent holder. */
export interface KeptRole {
  /** A holder of any one of these roles is enough. Each is written with its scope, if it has one. */
  readonly roles: readonly string[];
  /** Undefined for global roles. */
  readonly scope: string | undefined;
  /** The error to throw if the last holder would go. */
  readonly refusal: HttpError;
}

/** How well a role is held. A change may not lower this. */
const NOT_HELD = 0;
/** The only permanent grants are to someone who is blocked, or to a group, which Google can empty. */
const HELD_ON_PAPER = 1;
/** A permanent grant is to a person or a domain that can sign in and use it. */
const HELD = 2;

interface Counting {
  /** SQL for a table of `subject`, `role` and `expires_at`. Import passes the grants as they would be after its file. */
  readonly grants?: string;
  /**
   * The callers who make the change. An admin might block an earlier address of their own Google account, which blocks
   * them too. Only their token shows that, so the count after the write is told their accounts.
   */
  readonly callers?: readonly Person[];
}

/** Runs `write`, and then throws if one of the roles has lost its last permanent holder. */
export async function keepingHolders<T>(
  query: Query,
  kept: readonly KeptRole[],
  write: () => Promise<T>,
  after: Counting = {},
): Promise<T> {
  const levelsBefore = await holderLevels(query, kept);
  const result = await write();
  const levelsAfter = await holderLevels(query, kept, after);
  const lost = kept.find((_, index) => Number(levelsAfter[index]) < Number(levelsBefore[index]));
  if (lost) throw lost.refusal;
  return result;
}

export async function hasPermanentAdmin(query: Query, policy: Policy): Promise<boolean> {
  return (await holderLevels(query, globalAdmins(policy))).every((level) => level === HELD);
}

/** The list is empty where the policy lets anyone grant any role, since no holder is needed then. */
export function globalAdmins(policy: Policy): KeptRole[] {
  if (permitAnyChange(policy, [], 'grant')) return [];
  const refusal = lastHolder('nobody with a lasting right to grant roles. Give that to someone else first.');
  return [{ roles: adminRoles(policy), scope: undefined, refusal }];
}

/** Returns the roles whose global grant lets someone grant any role. */
export function adminRoles(policy: Policy): string[] {
  return rolesThatAllow(policy, requestFor({ action: 'grant', address: ANYONE, role: ANY_ROLE })).filter(
    (role) => fitsScopeLimit(policy.limits.get(role), undefined),
  );
}

/** Returns the kept roles whose last holder the steps might remove. For most changes there are none, which saves two queries. */
export function keptRolesAtRisk(
  policy: Policy,
  authority: Authority,
  change: Change,
  steps: readonly Step[],
): KeptRole[] {
  const losses = steps.filter(endsPermanentGrant);
  const mayEndAnAdmin =
    steps.some(({ action, role }) => role === BLOCK && action !== 'revoke') ||
    losses.some(
      ({ role }) => splitRole(role).scope === undefined && permitAnyChange(policy, [role], 'grant'),
    );
  const keptRoles = losses
    .filter((step) => isKept(policy, step.role) && isBoundByKeep(authority, change, step))
    .map(({ role }) => role);
  return [...(mayEndAnAdmin ? globalAdmins(policy) : []), ...[...new Set(keptRoles)].map(keptRole)];
}

function endsPermanentGrant({ action, expiresAt }: Step): boolean {
  return action === 'revoke' ? expiresAt === null : action === 'update' && expiresAt !== null;
}

function isKept({ limits }: Policy, granted: string): boolean {
  const { role, scope } = splitRole(granted);
  const limit = limits.get(role);
  return limit?.keep === true && fitsScopeLimit(limit, scope);
}

/**
 * `keep` stops a tenant from orphaning itself. It does not stop the operator or an admin from above the tenant, who
 * must be able to remove anyone. It lets a tenant delete itself with `clear`, but only under a permanent right: a
 * temporary owner could otherwise empty the scope and then `create` it again as its permanent owner.
 */
export function isBoundByKeep(
  authority: Authority,
  change: Change,
  step: Pick<Step, 'email' | 'role'>,
): boolean {
  if (authority.kind === 'operator') return false;
  const { scope } = splitRole(step.role);
  if (scope === undefined || change.action === 'leave') return true;
  const revoke = { action: 'revoke', address: step.email ?? '', role: step.role } as const;
  if (change.action === 'clear' && hasPermanentRight(authority, revoke)) return false;
  const fromAbove = { ...authority, principal: withoutGrantsWithin(authority.principal, scope) };
  // Only a role from above exempts the caller. Without a permit they have none, and a rule for `any` names no role.
  return permitFor(fromAbove, revoke)?.role === undefined;
}

export function keptRole(granted: string): KeptRole {
  const { role, scope } = splitRole(granted);
  const refusal = lastHolder(
    `${scope ?? 'the project'} with no lasting ${role}. Give that role to someone else first.`,
  );
  return { roles: [granted], scope, refusal };
}

function lastHolder(loss: string): HttpError {
  return new HttpError(409, 'last_admin', `Nothing was changed: it would leave ${loss}`);
}

/**
 * Returns how well each role is held. Only a scoped role can be `HELD_ON_PAPER`: such a grant is worth keeping because
 * nobody can `create` a scope, and so become its owner, while any grant is left in it.
 */
async function holderLevels(
  query: Query,
  kept: readonly KeptRole[],
  { grants = 'rolegate_grants', callers = [] }: Counting = {},
): Promise<number[]> {
  if (kept.length === 0) return [];
  // The ORDER BY and the LIMIT keep each search on the index of grants by role.
  const hasHolder = (condition: string): string => `EXISTS (
    SELECT FROM unnest(roles) asked, LATERAL (
      SELECT FROM ${grants} held WHERE role = ANY (ARRAY[asked]) AND expires_at IS NULL AND ${condition}
      ORDER BY role, subject LIMIT 1) holder)`;
  // The pattern passes over groups and keys, and over rows from SQL that no token could match.
  const canSignIn = `subject ~ '^[^@[:space:]"(),:;<>]*@[^@[:space:]"(),:;<>]+$' AND subject <> '${GMAIL_DOMAIN}'
    AND NOT rolegate_is_group_address(subject)
    AND NOT EXISTS (SELECT FROM ${grants} blocks WHERE blocks.role = '${BLOCK}' AND blocks.subject = ANY (
      rolegate_addresses_of(held.subject) || rolegate_known_as(ARRAY[$2::jsonb ->> held.subject], true)) OFFSET 0)`;
  const rows = await query<{ level: number }>(
    `SELECT CASE WHEN ${hasHolder(canSignIn)} THEN ${HELD}
       WHEN scope IS NOT NULL AND ${hasHolder("rolegate_subject_kind(subject) <> 'key'")} THEN ${HELD_ON_PAPER} ELSE ${NOT_HELD} END AS level
     FROM ROWS FROM (json_to_recordset($1) AS (roles text[], scope text)) WITH ORDINALITY kept (roles, scope, place)
     ORDER BY place`,
    [
      JSON.stringify(kept.map(({ roles, scope }) => ({ roles, scope }))),
      JSON.stringify(Object.fromEntries(callers.map(({ address, account }) => [address, account]))),
    ],
  );
  return rows.map(({ level }) => level);
}
