// `npm start` runs this. It starts Rolegate's local stack, and serves the front end on an origin of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { createServer, loadEnv } from 'vite';

const pathOf = (relative, base = import.meta.url) => fileURLToPath(new URL(relative, base));
const settings = loadEnv('development', pathOf('..'), ['WEB_PORT', 'CORS_ORIGINS']);

// Each side needs the other's address, so the front end takes its port first.
const web = createHttpServer();
const listen = (port) => once(web.listen(port, '127.0.0.1'), 'listening');
await listen(Number(settings.WEB_PORT || 5173)).catch(() => {
  if (!settings.WEB_PORT) return listen(0);
  console.error(`Port ${settings.WEB_PORT} is not available. Set WEB_PORT to another.`);
  process.exit(1);
});
const { port } = web.address();
const origins = [`http://127.0.0.1:${port}`, `http://localhost:${port}`, settings.CORS_ORIGINS];

const command = pathOf('dist/cli.js', import.meta.resolve('rolegate/package.json'));
const stack = spawn(process.execPath, [command, 'dev', ...process.argv.slice(2)], {
  env: { ...process.env, CORS_ORIGINS: origins.filter(Boolean).join() },
  stdio: ['ignore', 'pipe', 'inherit'],
});
stack.stdout.pipe(process.stdout);

// Every way of stopping goes through the stack, so that its Postgres has ended before this process does.
const stop = () => stack.kill();
stack.on('close', (code) => process.exit(code ?? 1));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
// npm passes a signal to the shell that runs this file, and some shells die without passing it on.
const parent = process.ppid;
setInterval(() => process.ppid !== parent && stop(), 250);

const starting = stackUrl().then((url) => {
  process.env.VITE_API_URL = `${url}/api/v1`;
  return createServer({
    root: pathOf('.'),
    clearScreen: false,
    server: {
      middlewareMode: true,
      hmr: { server: web },
      // Vite would otherwise serve the whole project, with the stack's secrets in .rolegate/.
      fs: { allow: ['.', '../dist/api.ts', '../node_modules'].map((path) => pathOf(path)) },
    },
  });
});
web.on('request', async (request, response) => (await starting).middlewares(request, response));
await starting;
console.log(`\nOpen the wiki at ${origins[0]}/`);

function stackUrl() {
  let output = '';
  return new Promise((resolve) => {
    stack.stdout.on('data', function read(text) {
      output += text;
      const [, url] = /is ready at (\S+)\/ /.exec(output) ?? [];
      if (!url) return;
      stack.stdout.off('data', read);
      resolve(url);
    });
  });
}
