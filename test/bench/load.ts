// The load, in a process of its own. It works on bare sockets to leave the two cores to what is measured.
import { once } from 'node:events';
import { createConnection } from 'node:net';

const CONNECTIONS = 16;
const bearers = { idTokens: [], sessions: [], keys: [] };
let serial = 0;

/**
 * Sends requests for `seconds`, as the callers from `first` on: `count` of them, once each or in rotation.
 * `ids` bounds a PUT's IDs. With `ownIds` they count up to that in step with the callers, so each ID has one caller.
 */
async function run({
  port,
  seconds,
  first = 0,
  count,
  rotate = true,
  put = false,
  ids = 0,
  ownIds = 0,
  bringing = 'idTokens',
}) {
  const tokens = bearers[bringing];
  const latencies = [];
  const start = performance.now();
  let sent = 0;
  async function connection() {
    const socket = createConnection({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
    socket.setTimeout(30_000, () => socket.destroy(new Error('No answer.')));
    let received = '';
    let since;
    const next = () => {
      since = performance.now();
      if (since - start > seconds * 1000 || (!rotate && sent === count)) return socket.destroy();
      const id = ownIds ? sent % ownIds : ids ? (serial++ * 7919) % ids : serial++;
      const line = put ? `PUT /id${id}` : 'GET /';
      socket.write(
        `${line} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer ${tokens[first + (sent++ % count)]}\r\n\r\n`,
      );
    };
    socket.on('data', (data) => {
      received += data;
      if (received.length > 12 && !received.startsWith('HTTP/1.1 200'))
        return socket.destroy(new Error(received));
      if (!/\r\n\r\n\{"message":"pong".*\}$/.test(received)) return;
      latencies.push(performance.now() - since);
      received = '';
      next();
    });
    socket.on('end', () => socket.destroy(new Error('The function closed the connection.')));
    next();
    await once(socket, 'close');
  }
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
  const rate = latencies.length / ((performance.now() - start) / 1000);
  latencies.sort((a, b) => a - b);
  const percentile = (share) => latencies[Math.floor(latencies.length * share)];
  return { rate, answered: latencies.length, p50: percentile(0.5), p99: percentile(0.99) };
}

process.on('message', async (order) => {
  for (const token of order.tokens ?? []) bearers[order.bringing ?? 'idTokens'].push(token);
  process.send(order.tokens ? {} : await run(order));
});
