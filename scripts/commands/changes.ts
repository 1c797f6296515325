// What the commands that change access share: their options, the commit, and the wording of its result.
import { commitChanges } from '../../shared/admin/changes/commit.ts';
import { waitOutLease } from '../../shared/admin/changes/lock.ts';
import type { AskedTerms, Change } from '../../shared/admin/changes/request.ts';
import type { MadeKey, RoleChange } from '../../shared/admin/changes/result.ts';
import { parseReason, parseTime } from '../../shared/admin/input/terms.ts';
import { quote } from '../../shared/errors.ts';
import { extensionsFor } from '../../shared/secrets/changes.ts';
import { changeDatabase, commandActor, currentPolicy, currentRoutes } from './context.ts';
import { parseDuration } from './duration.ts';
import type { JsonOption } from './output.ts';

export interface ChangeOptions extends JsonOption {
  readonly for?: string;
  readonly until?: string;
  readonly keepExpiry?: boolean;
  readonly reason?: string;
}

export async function inForce(...changes: readonly Change[]): Promise<[RoleChange, ...RoleChange[]]> {
  const isScoped = changes.some((change) => change.action === 'grant' && change.role.includes('@/'));
  const policyFile = { ...(await currentPolicy()), routes: isScoped ? await currentRoutes() : [] };
  const { result, waitMs } = await changeDatabase((database) =>
    commitChanges({ database, policyFile }, commandActor(), changes, extensionsFor(changes)),
  );
  await waitOutLease(waitMs);
  return result as [RoleChange, ...RoleChange[]];
}

export function lossOf({ email, role, changed, revoked }: RoleChange): string {
  if (!revoked) return `${email} ${changed ? 'no longer has' : 'did not have'} the role ${role}.`;
  return changed ? `${email} no longer has: ${revoked.join(', ')}.` : `${email} had no such grant.`;
}

/** Returns the heading, and a line for each key. */
export function describeKeys(heading: string, keys: readonly MadeKey[]): string {
  return [heading, ...keys.map(({ key, role, name }) => `  ${key}  ${role}  ${quote(name)}`)].join('\n');
}

export function termsOf(options: ChangeOptions): AskedTerms {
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
