import type { Context } from '../http/context.ts';
import { requestFields } from '../http/request-log.ts';
import type { Internals } from '../http/wrapper.ts';
import { type Actor, type Committed, waitOutLease } from './change.ts';
import type { RoleChange } from './roles.ts';

/** Commits a grant or revoke as the caller, and answers once it is in force everywhere. */
export async function serveRoleCall(
  action: 'grant' | 'revoke',
  { req, res }: Pick<Context, 'req' | 'res'>,
  { services, identity }: Internals,
  commit: (actor: Actor) => Promise<Committed<RoleChange>>,
): Promise<RoleChange> {
  const onWait = (text: string): void =>
    services.log('warning', text, { ...requestFields(req, services), event: 'waiting' });
  const { result, waitMs } = await commit({ name: identity.email, onWait, subjects: identity.subjects });
  if (result.changed) {
    const fields = { ...requestFields(req, services), event: action, actor: identity.email, ...result };
    services.log('info', action === 'grant' ? 'Role granted' : 'Role revoked', fields);
  }
  if (/(^|,)\s*respond-async\s*([,;]|$)/i.test(String(req.headers.prefer))) {
    res.status(202).setHeader('Preference-Applied', 'respond-async');
  } else {
    // Also where nothing changed: an equal call may have committed a moment ago.
    await waitOutLease(waitMs);
  }
  return result;
}
