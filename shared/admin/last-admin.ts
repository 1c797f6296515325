import type { Policy } from '../access/policy.ts';
import { HttpError } from '../errors.ts';
import type { Query } from '../storage/driver.ts';

/** `grants` is SQL for a table of subject, role and expires_at. */
export async function hasLastingAdmin(
  query: Query,
  policy: Policy,
  grants = 'rolegate_grants',
): Promise<boolean> {
  // Only a rule that leaves both the address and the role open matches this path.
  const anyGrant = '/users/%00/%00';
  if (policy.decide([], 'POST', anyGrant)) return true;
  const holders = await query(
    // The pattern passes over rows, written by SQL, that no token could match.
    `SELECT FROM unnest($1::text[]) granting, LATERAL (
       SELECT FROM ${grants}
       WHERE role = ANY (ARRAY[granting]) AND expires_at IS NULL
         AND subject ~ '^[^@[:space:]"(),:;<>]*@[^@[:space:]"(),:;<>]+$' AND subject <> '@gmail.com'
       ORDER BY role, subject LIMIT 1) holder
     LIMIT 1`,
    [policy.rolesThatAllow('POST', anyGrant)],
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
