import { waitOutLease } from '../../shared/admin/change.ts';
import { listGrants } from '../../shared/admin/grant-list.ts';
import { type Change, toGrant, toRevoke } from '../../shared/admin/requests.ts';
import { alone, commitChanges, type RoleChange } from '../../shared/admin/roles.ts';
import { parseReason, parseTime } from '../../shared/admin/terms.ts';
import { quote } from '../../shared/errors.ts';
import { commandActor, currentPolicy, currentRoutes, withDatabase } from './context.ts';
import { parseDuration } from './duration.ts';
import { type JsonOption, notice, report } from './output.ts';

interface ChangeOptions extends JsonOption {
  readonly for?: string;
  readonly until?: string;
  readonly reason?: string;
}

export async function grant(address: string, role: string, options: ChangeOptions): Promise<void> {
  const terms = { expiresAt: expiryOf(options), reason: parseReason(options.reason) };
  const result = await inForce(toGrant(address, role, terms));
  const until = terms.expiresAt ? ` until ${terms.expiresAt.toISOString()}` : ', with no expiry';
  await report(
    options,
    result,
    `${result.email} ${result.changed ? 'now' : 'already'} has the role ${result.role}${until}.`,
  );
}

export async function revoke(address: string, role: string, options: ChangeOptions): Promise<void> {
  const result = await inForce(toRevoke(address, role, parseReason(options.reason)));
  await report(
    options,
    result,
    `${result.email} ${result.changed ? 'no longer has' : 'did not have'} the role ${result.role}.`,
  );
  if (result.changed) return;
  // A misspelt role must not pass for a revoke.
  const { items } = await withDatabase(({ query }) => listGrants(query, { email: address }, { limit: 100 }));
  if (items.length > 0) notice(`${result.email} still has: ${items.map((held) => held.role).join(', ')}.`);
}

async function inForce(change: Change): Promise<RoleChange> {
  const isScoped = change.action === 'grant' && change.role.includes('@/');
  const policyFile = { ...(await currentPolicy()), routes: isScoped ? await currentRoutes() : [] };
  const committed = withDatabase((database) =>
    commitChanges({ database, policyFile }, commandActor(), [change]),
  );
  return alone(committed.then(({ result, waitMs }) => waitOutLease(waitMs).then(() => result)));
}

function expiryOf(options: ChangeOptions): Date | null {
  if (options.for === undefined)
    return options.until === undefined ? null : parseTime(options.until, '--until');
  const end = new Date(Date.now() + (parseDuration(options.for) || Number.NaN));
  if (!(end.getUTCFullYear() <= 9999))
    throw new Error(`--for is ${quote(options.for)}. Write it like 30m, 8h or 7d.`);
  return end;
}
