import { CHANGE_TIMEOUTS } from '../../shared/admin/changes/lock.ts';
import { MAX_REMAINING } from '../../shared/admin/changes/remaining.ts';
import {
  type AskedTerms,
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
import { parseReason } from '../../shared/admin/input/terms.ts';
import { scopeColumn } from '../../shared/admin/lists/paging.ts';
import { checkAccount } from '../../shared/identity/address.ts';
import { kindOf } from '../../shared/identity/subject.ts';
import { type ChangeOptions, describeKeys, inForce, lossOf, termsOf } from './changes.ts';
import { withDatabase } from './context.ts';
import { notice, report } from './output.ts';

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
  noticeKeys(result);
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

function endOf(asked: AskedTerms, { was, expiresAt = asked.expiresAt }: RoleChange): string {
  if (asked.keepExpiry) return '. If it was in force before, its expiry is unchanged.';
  const now = expiresAt?.toISOString();
  if (was) return `. Its expiry: ${was.expiresAt?.toISOString() ?? 'never'} → ${now ?? 'never'}.`;
  return now ? ` until ${now}.` : ', with no expiry.';
}

function noticeKeys({ email, keys }: RoleChange): void {
  if (!keys) return;
  notice(describeKeys(`${email} made these keys, which still work. "rolegate keys revoke" ends one:`, keys));
  if (keys.length === MAX_REMAINING) notice(`"rolegate keys list --made-by ${email}" lists them all.`);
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
