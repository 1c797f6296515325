import { setTimeout } from 'node:timers/promises';

/**
 * Turns each user's viewer role on and off over HTTP while readers call every instance, and records it
 * all. A change that fails is repeated until it is acknowledged, and the next waits for some reads.
 */
export function startTraffic({ grant, revoke, instances, users, readsBetween = 12 }) {
  const changes = [];
  const reads = [];
  let running = true;
  const attempt = (call) => call.catch(() => 'unreachable');

  async function write(user) {
    for (let granted = true; running; granted = !granted) {
      const change = { user, granted, start: performance.now(), end: Number.POSITIVE_INFINITY };
      changes.push(change);
      const call = () =>
        (granted ? grant : revoke).status('admin', granted ? 'POST' : 'DELETE', `/${user}/viewer`);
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
      const status = await attempt(instance.status(user));
      reads.push({ user, port: instance.port, status, start, end: performance.now() });
      await setTimeout(10);
    }
  }
  const loops = Promise.all(
    users.flatMap((user) => [write(user), ...instances.map((instance) => read(instance, user))]),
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
