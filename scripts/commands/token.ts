import { send } from '../../shared/client.ts';
import { quote } from '../../shared/errors.ts';
import { LIFETIME_SECONDS } from '../dev/issuer.ts';
import { runningStack } from '../dev/state.ts';
import { findProject, PACKAGE_ROOT } from '../project.ts';
import { parseDuration } from './duration.ts';
import { type JsonOption, report } from './output.ts';

export async function token(
  email: string,
  options: JsonOption & { hd?: string; sub?: string; for?: string },
): Promise<void> {
  const lifetimeSeconds = options.for === undefined ? undefined : parseLifetime(options.for);
  const stack = await runningStack(findProject() ?? PACKAGE_ROOT);
  if (!stack) throw new Error('The local stack is not running. Start it with "npm start".');
  const { status, body } = await send(new URL('/_rolegate/token', stack.url), {
    timeoutMs: 5000,
    json: { email, hd: options.hd, sub: options.sub, lifetimeSeconds },
  });
  const answer = JSON.parse(body);
  if (status !== 200) throw new Error(answer.detail);
  await report(options, answer, answer.token);
}

function parseLifetime(text: string): number {
  const seconds = (parseDuration(text) ?? 0) / 1000;
  if (seconds > 0 && seconds <= LIFETIME_SECONDS) return seconds;
  throw new Error(
    `--for is ${quote(text)}. Write it like 5s or 10m. A token lasts at most 1h, as at Google.`,
  );
}
