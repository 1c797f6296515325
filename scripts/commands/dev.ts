import { API_PREFIX } from '../../shared/access/route.ts';
import { redact } from '../../shared/log.ts';
import { type Stack, startStack } from '../dev/stack.ts';
import { requireProject } from '../project.ts';

export async function dev({ emulator }: { emulator: boolean }): Promise<void> {
  const stops: (() => unknown)[] = [];
  const stopped = untilStopped();
  try {
    console.log('Starting the local stack…');
    const stack = await startStack(requireProject(), process.env, emulator, (stop) => stops.push(stop));
    console.log(welcome(stack));
    await stopped;
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
}

function untilStopped(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
    for (const stream of [process.stdout, process.stderr]) stream.on('error', () => resolve());
    // npm passes a signal to the shell that it runs this in, and some shells die without passing it on.
    const parent = process.ppid;
    if (process.env.npm_lifecycle_event) setInterval(() => process.ppid !== parent && resolve(), 250).unref();
  });
}

function welcome(stack: Stack): string {
  const { url, isEmbedded, appUrl, push, functions } = stack;
  const unprotected = functions.filter(({ kind }) => kind === 'unprotected').map(({ name }) => name);
  return `
Database: ${isEmbedded ? 'embedded Postgres, kept in .rolegate/' : 'the one in DATABASE_URL'}
Yours:    APP_DATABASE_URL=${redact(appUrl)}
Push:     ${push}
Tokens:   from the local issuer, good for an hour. For more: npx rolegate token EMAIL
${unprotected.length > 0 ? `No token: ${unprotected.join(', ')}\n` : ''}${functions.some(({ name }) => name === 'ping-get') ? samples(stack) : ''}
Rolegate is ready at ${url}/ (Ctrl-C stops it)`;
}

function samples({ url, issuer, isEmbedded }: Stack): string {
  const curl = (account: string, method: string, path: string): string =>
    `curl -i${method === 'GET' ? '' : ` -X ${method}`} ${url}${API_PREFIX}${path} -H "Authorization: Bearer ${issuer.sign(`${account}@example.com`)}"`;
  const firstAdmin =
    '\n# These need an admin and a viewer: npx rolegate grant admin@example.com admin, and so on.';
  return `${isEmbedded ? '' : firstAdmin}
# A viewer may read (200)
${curl('viewer', 'GET', '/ping')}

# but not write (403)
${curl('viewer', 'POST', '/ping')}

# until an admin grants the role (200)
${curl('admin', 'POST', '/users/viewer@example.com/editor')}

# and only until the admin revokes it (200)
${curl('admin', 'DELETE', '/users/viewer@example.com/editor')}
`;
}
