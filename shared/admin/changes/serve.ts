// Connects an HTTP request to commit.ts. It makes the changes as the request's caller, writes them to the function's
// log, and holds the answer back until they are in force on every instance.
import { ItemError } from '../../errors.ts';
import type { Context } from '../../http/admission/context.ts';
import type { Internals } from '../../http/instance/services.ts';
import { requestFields } from '../../http/request-log.ts';
import type { Authority, ManagingFunction } from './actor.ts';
import { commitChanges } from './commit.ts';
import type { Extension } from './extension.ts';
import { waitOutLease } from './lock.ts';
import type { Change } from './request.ts';
import type { RoleChange } from './result.ts';

/** For each action, the event name and the message of its log line. */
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
  'revoke-link': ['revoke-link', 'Link revoked'],
  'sign-out': ['sign-out', 'Signed out'],
} as const;

type Exchange = Pick<Context, 'req' | 'res'>;

/** Pass `via` for a project's function that manages access. Without it, the caller is judged by the rules for the role routes. */
export async function serveChanges(
  { req, res }: Exchange,
  { services, identity, principal }: Internals,
  changes: readonly Change[],
  { via, extensions }: { via?: ManagingFunction; extensions?: readonly Extension[] } = {},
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
    extensions,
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
  // A caller of the role routes may ask not to wait. A project's handler always waits, since it goes on to rely on its change.
  if (!via && /(^|,)\s*respond-async\s*([,;]|$)/i.test(String(req.headers.prefer))) {
    res.status(202).setHeader('Preference-Applied', 'respond-async');
  } else {
    // This waits even if nothing changed, since an identical call may have committed a moment ago and still be waiting.
    await waitOutLease(waitMs);
  }
  return result;
}

/** Makes a change that is not part of a batch. Its error therefore carries no index. */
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
