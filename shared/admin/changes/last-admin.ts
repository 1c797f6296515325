import { BLOCK } from '../../access/block.ts';
import { rolesThatAllow } from '../../access/decide.ts';
import type { Policy } from '../../access/policy.ts';
import { ANY_ROLE, ANYONE, permitAnyChange, requestFor } from '../../access/role-changes.ts';
import { fitsScopeLimit } from '../../access/role-limits.ts';
import { HttpError } from '../../errors.ts';
import type { Person } from '../../identity/subject.ts';
import type { Query } from '../../storage/driver.ts';
import type { Step } from './write.ts';

/** Runs `write`, and then throws where there was a lasting admin before and is none now. `callers` has each one's subjects. */
export async function keepingAnAdmin<T>(
  query: Query,
  policy: Policy,
  write: () => Promise<T>,
  refusal = lastAdmin(),
  callers: readonly Person[] = [],
): Promise<T> {
  const hadAdmin = await hasPermanentAdmin(query, policy);
  const result = await write();
  if (hadAdmin && !(await hasPermanentAdmin(query, policy, undefined, callers))) throw refusal;
  return result;
}

/** Most steps cannot, and so need no look. */
export function mayEndAnAdmin(policy: Policy, { action, role, expiresAt }: Step): boolean {
  if (role === BLOCK) return action !== 'revoke';
  const isLoss = action === 'revoke' || expiresAt !== null;
  return isLoss && !role.includes('@') && permitAnyChange(policy, [role], 'grant') !== undefined;
}

/** Those whose global grant lets someone grant any role. */
export function adminRoles(policy: Policy): string[] {
  return rolesThatAllow(policy, requestFor({ action: 'grant', address: ANYONE, role: ANY_ROLE })).filter(
    (role) => fitsScopeLimit(policy.limits.get(role), undefined),
  );
}

/** One who is blocked, for however long and under whichever address, does not count. `grants` is SQL for a table of subject, role and expires_at. */
export async function hasPermanentAdmin(
  query: Query,
  policy: Policy,
  grants = 'rolegate_grants',
  callers: readonly Person[] = [],
): Promise<boolean> {
  if (permitAnyChange(policy, [], 'grant')) return true;
  const holders = await query(
    // The pattern passes over groups, which Google can empty, and over rows, written by SQL, that no token could match.
    `SELECT FROM unnest($1::text[]) granting, LATERAL (
       SELECT FROM ${grants} held
       WHERE role = ANY (ARRAY[granting]) AND expires_at IS NULL
         AND subject ~ '^[^@[:space:]"(),:;<>]*@[^@[:space:]"(),:;<>]+$' AND subject <> '@gmail.com'
         AND NOT EXISTS (SELECT FROM ${grants} blocks WHERE blocks.role = $2 AND blocks.subject = ANY (
           rolegate_addresses_of(held.subject) || rolegate_known_as(ARRAY[$3::jsonb ->> held.subject], true)) OFFSET 0)
       ORDER BY role, subject LIMIT 1) holder
     LIMIT 1`,
    // A caller's token ties their address to an account too.
    [
      adminRoles(policy),
      BLOCK,
      JSON.stringify(Object.fromEntries(callers.map(({ address, account }) => [address, account]))),
    ],
  );
  return holders.length > 0;
}

export function lastAdmin(): HttpError {
  return new HttpError(
    409,
    'last_admin',
    'Nothing was changed: it would leave nobody with a lasting right to grant roles. Give that to someone else first.',
  );
}
