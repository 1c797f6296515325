// Tries the token that is given to `doctor --token`. No message holds that token, or the session that it is traded for.
import { quote } from '../../shared/errors.ts';
import type { Issuer } from '../../shared/providers/list.ts';
import { unverifiedClaimsOf } from '../../shared/providers/tokens.ts';
import { ISSUERS_FILE } from '../policy/read-issuers.ts';
import { type Check, caution, fine, problem, skipped } from './check.ts';
import { type Answer, call } from './functions.ts';

const GOOGLE = /^(https:\/\/)?accounts\.google\.com$/;
const GOOGLE_REMEDY = "Use a fresh Google ID token whose audience is one of the set's client IDs.";

/** Returns where the function of this name is, if it is anywhere. */
export type UrlOf = (name: string) => string | undefined;

export async function checkToken(token: string, issuers: readonly Issuer[], urlOf: UrlOf): Promise<Check> {
  const { iss, aud } = unverifiedClaimsOf(token.replace(/~.*/, ''));
  const isProviders = issuers.length > 0 && typeof iss === 'string' && !GOOGLE.test(iss);
  const name = isProviders ? 'sign-in' : 'users-info';
  const url = urlOf(name);
  if (!url) return skipped('token', `There is no ${name} to call.`);
  const answer = await callWith(token, url, isProviders ? 'POST' : 'GET');
  if (!answer) return problem('token', `${name} gave no answer.`);

  const { status, body } = answer;
  if (isProviders && status === 201 && body.token) return endSession(body.token, body.email, urlOf);
  if (!isProviders && status === 200 && body.email)
    return fine('token', `It gets through, as ${body.email}.`);
  if (!isProviders && status === 403 && body.code)
    return fine('token', `It is accepted. The policy then refuses GET /users/info: ${body.detail}`);
  if (!body.code) return problem('token', `${name} answers ${status}, and not in Rolegate's words.`);
  const remedy =
    body.code === 'wrong_provider'
      ? 'Use an ID token from that provider.'
      : isProviders
        ? mismatchOf(iss, aud, issuers)
        : GOOGLE_REMEDY;
  return problem('token', `It is refused: ${body.detail}`, status === 401 ? remedy : undefined);
}

async function endSession(session: string, email: string | undefined, urlOf: UrlOf): Promise<Check> {
  const url = urlOf('sign-out');
  const answer = url === undefined ? undefined : await callWith(session, url, 'DELETE');
  return answer?.status === 200
    ? fine('token', `It signs in, as ${email}. The session that this started has been ended.`)
    : caution(
        'token',
        `It signs in, as ${email}, but sign-out did not end the session that this started: ${answer?.body.detail ?? 'It gave no answer.'}`,
        'Nobody has that session, since doctor has not kept it.',
      );
}

/** Names the claim that differs from the list, which `sign-in` does not tell a stranger. */
function mismatchOf(iss: string, aud: unknown, issuers: readonly Issuer[]): string | undefined {
  const clients = issuers.filter(({ issuer }) => issuer === iss).map(({ client }) => client);
  if (clients.length === 0)
    return `Its issuer is ${quote(iss)}, which ${ISSUERS_FILE} does not list. Issuers are compared letter by letter.`;
  if (clients.some((client) => [aud].flat().includes(client))) return undefined;
  return `Its audience is ${quote(String(aud))}, and ${ISSUERS_FILE} has ${clients.join(', ')}. Use the ID token, not the access token.`;
}

function callWith(bearer: string, url: string, method: string): Promise<Answer | undefined> {
  return call(url, method, { authorization: `Bearer ${bearer}` }).catch(() => undefined);
}
