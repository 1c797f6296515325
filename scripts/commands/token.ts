import { send } from '../../shared/client.ts';
import { quote } from '../../shared/errors.ts';
import { LIFETIME_SECONDS } from '../dev/issuer.ts';
import { signInAt } from '../dev/providers.ts';
import { runningStack } from '../dev/state.ts';
import { findProject, PACKAGE_ROOT } from '../project.ts';
import { parseDuration } from './duration.ts';
import { type JsonOption, report } from './output.ts';

interface TokenOptions extends JsonOption {
  readonly hd?: string;
  readonly sub?: string;
  readonly for?: string;
  readonly provider?: string;
  readonly idToken?: boolean;
}

export async function token(email: string, options: TokenOptions): Promise<void> {
  const lifetimeSeconds = options.for === undefined ? undefined : parseLifetime(options.for);
  const stack = await runningStack(findProject() ?? PACKAGE_ROOT);
  if (!stack) throw new Error('The local stack is not running. Start it with "npm start".');
  const { status, body } = await send(new URL('/_rolegate/token', stack.url), {
    // The stack first ends a build that is under way.
    timeoutMs: 60_000,
    json: { email, hd: options.hd, sub: options.sub, provider: options.provider, lifetimeSeconds },
  });
  const answer = JSON.parse(body);
  if (status !== 200) throw new Error(answer.detail);
  const needsSession = answer.provider !== undefined && !options.idToken;
  if (needsSession && lifetimeSeconds !== undefined)
    throw new Error(
      `${email} signs in with ${answer.provider} and gets a session, whose length package.json sets. Leave out --for, or add --id-token.`,
    );
  const token = needsSession ? await sessionFor(stack.url, answer.token) : answer.token;
  await report(options, { ...answer, token }, token);
}

async function sessionFor(gatewayUrl: string, idToken: string): Promise<string> {
  const response = await signInAt(gatewayUrl, idToken);
  const { token, detail } = await response.json();
  if (!response.ok) throw new Error(`sign-in refuses: ${detail}`);
  return token;
}

function parseLifetime(text: string): number {
  const seconds = (parseDuration(text) ?? 0) / 1000;
  if (seconds > 0 && seconds <= LIFETIME_SECONDS) return seconds;
  throw new Error(
    `--for is ${quote(text)}. Write it like 5s or 10m. A token lasts at most 1h, as at Google.`,
  );
}
