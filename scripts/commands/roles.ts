import { commitChanges } from '../../shared/admin/changes/commit.ts';
import { CHANGE_TIMEOUTS, waitOutLease } from '../../shared/admin/changes/lock.ts';
import { MAX_REMAINING } from '../../shared/admin/changes/remaining.ts';
import {
  type AskedTerms,
  type Change,
  toBlock,
  toClear,
  toGrant,
  toRevoke,
  toRevokeAll,
  toSignOut,
  toUnblock,
  toUnpin,
} from '../../shared/admin/changes/request.ts';
import type { RoleChange } from '../../shared/admin/changes/result.ts';
import { parseReason, parseTime } from '../../shared/admin/input/terms.ts';
import { scopeColumn } from '../../shared/admin/lists/paging.ts';
import { quote } from '../../shared/errors.ts';
import { checkAccount } from '../../shared/identity/address.ts';
import { kindOf } from '../../shared/identity/subject.ts';
import { extensionsFor } from '../../shared/secrets/changes.ts';
import { changeDatabase, commandActor, currentPolicy, currentRoutes, withDatabase } from './context.ts';
import { parseDuration } from './duration.ts';
import { type JsonOption, notice, report } from './output.ts';

interface ChangeOptions extends JsonOption {
  readonly for?: string;
  readonly until?: string;
  readonly keepExpiry?: boolean;
  readonly reason?: string;
}

export async function grant(address: string, role: string, options: ChangeOptions): Promise<void> {
  const terms = termsOf(options);
  const [result] = await inForce(toGrant(address, role, terms));
  await report(
    options,
    result,
    `${result.email} ${result.changed ? 'now' : 'already'} has the role ${result.role}${endOf(terms, result)}`,
  );
}

export async function revoke(
  address: string,
  role: string | undefined,
  options: ChangeOptions & { all?: boolean; scope?: string; grantedBy?: string },
): Promise<void> {
  const { all, grantedBy } = options;
  if (role !== undefined && grantedBy !== undefined) throw new Error('Name either a role or --granted-by.');
  if (grantedBy === undefined && (role === undefined) !== (all === true))
    throw new Error('Name either a role or --all.');
  if (grantedBy !== undefined) checkAccount(grantedBy, undefined);
  if (role !== undefined && options.scope !== undefined)
    throw new Error('--scope goes with --all. Write one scoped role as ROLE@/PATH.');
  const reason = parseReason(options.reason);
  const [result] = await inForce(
    role === undefined
      ? { ...toRevokeAll(address, options.scope, reason), grantedBy }
      : toRevoke(address, role, reason),
  );
  await report(options, result, lossOf(result));
  noticeRemaining(result);
}

export async function block(address: string, options: ChangeOptions): Promise<void> {
  const terms = termsOf(options);
  const [result] = await inForce(toBlock(address, terms));
  await report(
    options,
    result,
    `${result.email} is ${result.changed ? 'now' : 'already'} blocked${endOf(terms, result)}`,
  );
}

export async function unblock(address: string, options: ChangeOptions): Promise<void> {
  const [result] = await inForce(toUnblock(address, parseReason(options.reason)));
  await report(options, result, `${result.email} ${result.changed ? 'is no longer' : 'was not'} blocked.`);
}

export async function unpin(address: string, options: ChangeOptions): Promise<void> {
  const [result] = await inForce(toUnpin(address, parseReason(options.reason)));
  await report(
    options,
    result,
    result.changed
      ? `${result.email} is unpinned. The next account that uses it gets its grants.`
      : `${result.email} was not pinned.`,
  );
}

export async function signOut(address: string, options: ChangeOptions): Promise<void> {
  const [result] = await inForce(toSignOut(address, parseReason(options.reason)));
  await report(
    options,
    result,
    result.changed
      ? `Sessions of ${result.email} that have ended: ${result.ended}. They can sign in again, unless you block them.`
      : `${result.email} had no session.`,
  );
}

export async function offboard(address: string, options: ChangeOptions): Promise<void> {
  const reason = parseReason(options.reason);
  const changes = [
    toRevokeAll(address, undefined, reason),
    toBlock(address, { expiresAt: null, reason }),
  ] as const;
  const results = await inForce(...changes);
  const was = results[1]?.was?.expiresAt;
  await report(
    options,
    { results: results.map((result, index) => ({ action: changes[index]?.action, ...result })) },
    `${lossOf(results[0])}\nThey are blocked, with no expiry, so no grant to their domain or groups lets them in either.${was ? ` The block's expiry: ${was.toISOString()} → never.` : ''}`,
  );
}

export async function clear(scope: string, options: ChangeOptions & { dryRun?: boolean }): Promise<void> {
  const change = toClear(scope, parseReason(options.reason));
  const { removed = 0 } = options.dryRun ? await countAt(change.scope) : (await inForce(change))[0];
  await report(
    options,
    { scope: change.scope, changed: !options.dryRun && removed > 0, removed },
    `Grants ${options.dryRun ? 'that would be ' : ''}removed at and below ${change.scope}: ${removed}.`,
  );
}

async function countAt(scope: string): Promise<{ removed: number }> {
  const text = `SELECT count(DISTINCT (subject, role))::integer AS removed FROM rolegate_grants WHERE ${scopeColumn(scope)} = $1`;
  const rows = await withDatabase((database) =>
    database.transaction(CHANGE_TIMEOUTS, (query) => query(text, [scope])),
  );
  return rows[0] as { removed: number };
}

async function inForce(...changes: readonly Change[]): Promise<[RoleChange, ...RoleChange[]]> {
  const isScoped = changes.some((change) => change.action === 'grant' && change.role.includes('@/'));
  const policyFile = { ...(await currentPolicy()), routes: isScoped ? await currentRoutes() : [] };
  const { result, waitMs } = await changeDatabase((database) =>
    commitChanges({ database, policyFile }, commandActor(), changes, extensionsFor(changes)),
  );
  await waitOutLease(waitMs);
  return result as [RoleChange, ...RoleChange[]];
}

function endOf(asked: AskedTerms, { was, expiresAt = asked.expiresAt }: RoleChange): string {
  if (asked.keepExpiry) return '. If it was in force before, its expiry is unchanged.';
  const now = expiresAt?.toISOString();
  if (was) return `. Its expiry: ${was.expiresAt?.toISOString() ?? 'never'} → ${now ?? 'never'}.`;
  return now ? ` until ${now}.` : ', with no expiry.';
}

function lossOf({ email, role, changed, revoked }: RoleChange): string {
  if (!revoked) return `${email} ${changed ? 'no longer has' : 'did not have'} the role ${role}.`;
  return changed ? `${email} no longer has: ${revoked.join(', ')}.` : `${email} had no such grant.`;
}

function noticeRemaining({ email, remaining = [], blocked }: RoleChange): void {
  const through = (grantee: string): string =>
    grantee !== email && kindOf(grantee) !== 'person' ? grantee : '';
  const listed = (way: string): string => {
    const roles = remaining.filter((one) => through(one.email) === way).map(({ role }) => role);
    return roles.join(', ') + (roles.length === MAX_REMAINING ? ', and perhaps more' : '');
  };
  if (listed('')) notice(`${email} still has: ${listed('')}.`);
  if (blocked) notice('They are blocked, so no grant lets them in.');
  for (const way of new Set(blocked ? [] : remaining.map((one) => through(one.email)).filter(Boolean)))
    notice(
      `${kindOf(way) === 'group' ? `The grants of ${way}` : "Their domain's grants"} still give them: ${listed(way)}. "rolegate block" or "offboard" keeps them out.`,
    );
}

function termsOf(options: ChangeOptions): AskedTerms {
  return {
    expiresAt: expiryOf(options),
    reason: parseReason(options.reason),
    keepExpiry: options.keepExpiry,
  };
}

function expiryOf(options: ChangeOptions): Date | null {
  if (options.for === undefined)
    return options.until === undefined ? null : parseTime(options.until, '--until');
  const end = new Date(Date.now() + (parseDuration(options.for) || Number.NaN));
  if (!(end.getUTCFullYear() <= 9999))
    throw new Error(`--for is ${quote(options.for)}. Write it like 30m, 8h or 7d.`);
  return end;
}
