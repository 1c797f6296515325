import { type Committed, waitOutLease } from '../../shared/admin/change.ts';
import { listGrants } from '../../shared/admin/grant-list.ts';
import { grantRole, type RoleChange, type RoleStore, revokeRole } from '../../shared/admin/roles.ts';
import { parseReason, parseTime } from '../../shared/admin/terms.ts';
import { quote } from '../../shared/errors.ts';
import { commandActor, currentPolicy, withDatabase } from './context.ts';
import { parseDuration } from './duration.ts';
import { type JsonOption, notice, report } from './output.ts';

interface ChangeOptions extends JsonOption {
  readonly for?: string;
  readonly until?: string;
  readonly reason?: string;
}

export async function grant(address: string, role: string, options: ChangeOptions): Promise<void> {
  const terms = { expiresAt: expiryOf(options), reason: parseReason(options.reason) };
  const result = await inForce((store) => grantRole(store, commandActor(), address, role, terms));
  const until = terms.expiresAt ? ` until ${terms.expiresAt.toISOString()}` : ', with no expiry';
  await report(
    options,
    result,
    `${result.email} ${result.changed ? 'now' : 'already'} has the role ${role}${until}.`,
  );
}

export async function revoke(address: string, role: string, options: ChangeOptions): Promise<void> {
  const result = await inForce((store) =>
    revokeRole(store, commandActor(), address, role, parseReason(options.reason)),
  );
  await report(
    options,
    result,
    `${result.email} ${result.changed ? 'no longer has' : 'did not have'} the role ${role}.`,
  );
  if (result.changed) return;
  // A misspelt role must not pass for a revoke.
  const { items } = await withDatabase(({ query }) => listGrants(query, { email: address }, { limit: 100 }));
  if (items.length > 0) notice(`${result.email} still has: ${items.map((held) => held.role).join(', ')}.`);
}

async function inForce(commit: (store: RoleStore) => Promise<Committed<RoleChange>>): Promise<RoleChange> {
  const policyFile = await currentPolicy();
  const { result, waitMs } = await withDatabase((database) => commit({ database, policyFile }));
  await waitOutLease(waitMs);
  return result;
}

function expiryOf(options: ChangeOptions): Date | null {
  if (options.for === undefined)
    return options.until === undefined ? null : parseTime(options.until, '--until');
  const end = new Date(Date.now() + (parseDuration(options.for) || Number.NaN));
  if (!(end.getUTCFullYear() <= 9999))
    throw new Error(`--for is ${quote(options.for)}. Write it like 30m, 8h or 7d.`);
  return end;
}
