import type { Context } from '../http/context.ts';
import { requestFields } from '../http/request-log.ts';
import type { Internals } from '../http/wrapper.ts';
import { waitOutLease } from './change.ts';
import type { Change } from './requests.ts';
import { alone, commitChanges, type RoleChange } from './roles.ts';

type Exchange = Pick<Context, 'req' | 'res'>;

/** Commits the changes as the caller, and returns once they are in force everywhere. */
export async function serveChanges(
  { req, res }: Exchange,
  { services, identity, standing }: Internals,
  changes: readonly Change[],
): Promise<RoleChange[]> {
  const fields = requestFields(req, services);
  const onWait = (text: string): void => services.log('warning', text, { ...fields, event: 'waiting' });
  const { result, waitMs } = await commitChanges(
    services,
    { name: identity.email, onWait, standing },
    changes,
  );
  for (const [index, one] of result.entries()) {
    const event = changes[index]?.action === 'grant' ? 'grant' : 'revoke';
    const message = event === 'grant' ? 'Role granted' : 'Role revoked';
    for (const role of one.changed ? (one.revoked ?? [one.role]) : [])
      services.log('info', message, {
        ...fields,
        event,
        actor: identity.email,
        email: one.email,
        role,
        changed: true,
      });
  }
  if (/(^|,)\s*respond-async\s*([,;]|$)/i.test(String(req.headers.prefer))) {
    res.status(202).setHeader('Preference-Applied', 'respond-async');
  } else {
    // Also where nothing changed: an equal call may have committed a moment ago.
    await waitOutLease(waitMs);
  }
  return result;
}

export function serveChange(exchange: Exchange, internals: Internals, change: Change): Promise<RoleChange> {
  return alone(serveChanges(exchange, internals, [change]));
}
