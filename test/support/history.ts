import { setTimeout } from 'node:timers/promises';

/** What is turned on and off: a global role, a scoped one, and a scoped one through access-change. */
export const USERS = [
  { user: 'a@example.com', role: 'editor' },
  { user: 'b@example.com', role: 'editor@/ping/7' },
  { user: 'c@example.com', role: 'editor@/ping/7', batched: true },
];

/**
 * Turns each user's role on and off over HTTP while readers call every instance of ping-put, and records it
 * all. A change that fails is repeated until it is acknowledged, and the next waits for some reads.
 */
export function startTraffic({ grant, revoke, batch, instances, readsBetween = 12 }) {
  const changes = [];
  const reads = [];
  let running = true;
  const attempt = (call) => call.catch(() => 'unreachable');

  async function write({ user, role, batched }) {
    for (let granted = true; running; granted = !granted) {
      const change = { user, granted, start: performance.now(), end: Number.POSITIVE_INFINITY };
      changes.push(change);
      const call = () =>
        batched
          ? batch.status('admin', 'POST', '/', {
              json: { changes: [{ action: granted ? 'grant' : 'revoke', email: user, role }] },
            })
          : (granted ? grant : revoke).status(
              'admin',
              granted ? 'POST' : 'DELETE',
              `/${user}/${encodeURIComponent(role)}`,
            );
      for (let tries = 0; (await attempt(call())) !== 200; tries++) {
        if (tries > 200) throw new Error(`A change for ${user} never went through.`);
        await setTimeout(50);
      }
      change.end = performance.now();
      for (let seen = 0, next = reads.length; running && seen < readsBetween; await setTimeout(10)) {
        for (; next < reads.length; next++)
          seen += reads[next].user === user && reads[next].start > change.end;
      }
    }
  }
  async function read(instance, user) {
    while (running) {
      const start = performance.now();
      const status = await attempt(instance.status(user, 'PUT', '/7'));
      reads.push({ user, port: instance.port, status, start, end: performance.now() });
      await setTimeout(10);
    }
  }
  const loops = Promise.all(
    USERS.flatMap((one) => [write(one), ...instances.map((instance) => read(instance, one.user))]),
  );
  return {
    changes,
    reads,
    async stop() {
      running = false;
      await loops;
    },
  };
}

/** Judges each read that overlaps no change of its user by the last change that had returned. */
export function judge({ changes, reads }) {
  const verdict = { allowed: 0, denied: 0, unanswered: 0, stale: [] };
  for (const read of reads) {
    const last = changes.findLast(({ user, start }) => user === read.user && start <= read.end);
    if (last && last.end >= read.start) continue;
    if (read.status === 503 || read.status === 'unreachable') verdict.unanswered++;
    else if (read.status !== (last?.granted ? 200 : 403)) verdict.stale.push(read);
    else verdict[read.status === 200 ? 'allowed' : 'denied']++;
  }
  return verdict;
}
