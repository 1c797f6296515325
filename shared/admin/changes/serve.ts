import { ItemError } from '../../errors.ts';
import type { Context } from '../../http/admission/context.ts';
import type { Internals } from '../../http/instance/services.ts';
import { requestFields } from '../../http/request-log.ts';
import type { Authority, ManagingFunction } from './actor.ts';
import { commitChanges } from './commit.ts';
import { waitOutLease } from './lock.ts';
import type { Change } from './request.ts';
import type { RoleChange } from './result.ts';

const EVENTS = {
  grant: ['grant', 'Role granted'],
  create: ['grant', 'Role granted'],
  revoke: ['revoke', 'Role revoked'],
  'revoke-all': ['revoke', 'Role revoked'],
  leave: ['revoke', 'Role revoked'],
  clear: ['clear', 'Scope cleared'],
  block: ['block', 'Address blocked'],
  unblock: ['unblock', 'Block lifted'],
  unpin: ['unpin', 'Account unpinned'],
} as const;

type Exchange = Pick<Context, 'req' | 'res'>;

/** Commits the changes as the caller, and returns once they are in force everywhere. */
export async function serveChanges(
  { req, res }: Exchange,
  { services, identity, principal }: Internals,
  changes: readonly Change[],
  via?: ManagingFunction,
): Promise<RoleChange[]> {
  const authority: Authority = via
    ? { kind: 'function', principal, via }
    : { kind: 'role-routes', principal };
  const fields = requestFields(req, services);
  const onWait = (text: string): void => services.log('warning', text, { ...fields, event: 'waiting' });
  const { result, waitMs } = await commitChanges(
    services,
    { name: identity.email, onWait, authority },
    changes,
  );
  for (const [index, { changed, email, role, revoked, removed }] of result.entries()) {
    const change = changes[index] as Change;
    const [event, message] = EVENTS[change.action];
    const facts =
      change.action === 'clear'
        ? [{ scope: change.scope, removed }]
        : (revoked ?? [role]).map((role) => ({ email, role }));
    for (const fact of changed ? facts : [])
      services.log('info', message, { ...fields, event, actor: identity.email, ...fact, changed });
  }
  // A handler goes on to rely on its change, whatever its caller prefers.
  if (!via && /(^|,)\s*respond-async\s*([,;]|$)/i.test(String(req.headers.prefer))) {
    res.status(202).setHeader('Preference-Applied', 'respond-async');
  } else {
    // Also where nothing changed: an equal call may have committed a moment ago.
    await waitOutLease(waitMs);
  }
  return result;
}

/** For a change that comes alone, whose error needs no index. */
export async function serveChange(
  exchange: Exchange,
  internals: Internals,
  change: Change,
): Promise<RoleChange> {
  const [result] = await serveChanges(exchange, internals, [change]).catch((error) => {
    throw error instanceof ItemError ? error.cause : error;
  });
  return result as RoleChange;
}
