// Signs people in and out. A session stands for the same address, domain and account as the ID token that it was traded
// for, so grants, blocks, pins and groups count for it unchanged. rolegate_start_session, in
// migrations/current/7-sessions.sql, has the limits on what one address can cost.
import { blocked } from '../access/verdict.ts';
import { CHANGE_TIMEOUTS, setActor, takeLockOnly, waitOutLease } from '../admin/changes/lock.ts';
import { badRequest, HttpError } from '../errors.ts';
import type { Context } from '../http/admission/context.ts';
import type { Internals } from '../http/instance/services.ts';
import { requestFields } from '../http/request-log.ts';
import { hashOf, newSecret } from './secret.ts';
import { ended, type SessionClaims } from './verifier.ts';

type Exchange = Pick<Context, 'req' | 'res' | 'query'>;

export interface Session {
  /** The secret, which the caller sends as the bearer token from now on. */
  readonly token: string;
  readonly email: string;
  readonly expiresAt: Date;
}

export interface SignedOut {
  readonly email: string;
  /** The number of sessions that have ended. */
  readonly ended: number;
}

export async function signIn({ req, res }: Exchange, { services, identity }: Internals): Promise<Session> {
  // Otherwise a stolen session could be renewed for ever.
  if (identity.secretHash !== undefined)
    throw new HttpError(
      401,
      'invalid_token',
      'To sign in, send an ID token. A session or a key is not traded for a session.',
    );
  const { email, hd, sub, audience, person } = identity;
  const claims: SessionClaims = { email, hd, sub, audience };
  const token = newSecret('session');
  const [{ expiresAt, refusal }] = (await services.database.query(
    `SELECT ends_at AS "expiresAt", refusal FROM rolegate_start_session($1::text, $2::text, $3::text, $4::text,
       $5::jsonb, $6::bigint, $7::boolean)`,
    [
      hashOf(token),
      person.address,
      person.domain,
      person.account,
      JSON.stringify(claims),
      services.policyFile.sessionMs,
      services.settings.pinsAccounts,
    ],
  )) as [{ expiresAt: Date; refusal: string | null }];
  if (refusal === 'blocked') throw blocked();
  if (refusal !== null) {
    res.setHeader('Retry-After', 600);
    throw new HttpError(429, refusal, 'You have signed out very often. Sign in again in ten minutes.');
  }
  services.log('info', 'Signed in', { ...requestFields(req, services), event: 'sign-in', email });
  return { token, email, expiresAt };
}

/** Returns once the session, or with `?everywhere=true` each of the caller's, is refused on every instance. */
export async function signOut(
  { req, query }: Exchange,
  { services, identity }: Internals,
): Promise<SignedOut> {
  const { email, secretHash } = identity;
  if (secretHash === undefined || identity.key)
    throw new HttpError(401, 'invalid_token', 'To sign out, send the session as the bearer token.');
  const everywhere = parseEverywhere(query);
  const fields = requestFields(req, services);
  const onWait = (text: string): void => services.log('warning', text, { ...fields, event: 'waiting' });

  const { count, waitMs } = await services.database.transaction(CHANGE_TIMEOUTS, async (send) => {
    // Many requests may bring one session while it is still cached. Only those that can end it should take the lock.
    const found = await send('SELECT FROM rolegate_find_secrets($1::text[], false)', [[secretHash]]);
    if (found.length === 0) throw ended('session');
    const waitMs = await takeLockOnly(send, { name: email, onWait });
    await setActor(send, email);
    const [{ count }] = (await send('SELECT rolegate_sign_out($1::text, $2::boolean) AS count', [
      secretHash,
      everywhere,
    ])) as [{ count: number }];
    if (count === 0) throw ended('session');
    return { count, waitMs };
  });
  services.log('info', 'Signed out', { ...fields, event: 'sign-out', actor: email, email, ended: count });
  await waitOutLease(waitMs);
  return { email, ended: count };
}

/** Anything else in the query is refused. A misspelt `everywhere` would leave a stolen session in force. */
function parseEverywhere(query: URLSearchParams): boolean {
  const text = query.toString();
  if (/^(everywhere=(true|false))?$/.test(text)) return text.endsWith('true');
  throw badRequest('invalid_query', 'The only query that this takes is everywhere=true or everywhere=false.');
}
