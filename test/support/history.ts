import { Agent, request } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { allowsAfter, bringsSecret, CYCLES, send } from './cycles.ts';

/**
 * Runs the cycles over HTTP while readers call every instance of ping-put, and judges each read that
 * overlaps no change of its person by the last change that had returned. Cycles whose writers are not
 * given are left out. `instances` with `isFirstRelease` are asked only about what they know, and only those with
 * `acceptsSecrets` are sent sessions and keys. One with `onlyFor` is called by that person alone.
 */
export async function startTraffic(world, { writers, instances, leaseMs, readersEach = 1, pauseMs = 0 }) {
  const cycles = CYCLES.filter(({ through }) => writers[through]);
  await world.database.insert('g', ...cycles.flatMap(({ held = [] }) => held));
  /** `known` is replaced as each change starts and ends. It has no `since` while the change is under way. */
  const people = new Map(
    cycles.flatMap(({ kind, isNew, steps }) =>
      steps[0].map(({ email }) => [email, { email, kind, isNew, known: {}, acknowledged: [] }]),
    ),
  );
  const tally = { changes: 0, judged: 0, allowed: 0, withinALease: 0, byReleased: 0, unanswered: 0 };
  const byKind = Object.fromEntries(cycles.map(({ kind }) => [kind, 0]));
  const stale = [];
  const agent = new Agent({ keepAlive: true });
  let running = true;
  let serial = 0;

  /** A change that fails is repeated until it is acknowledged. Its reason finds it in the log. */
  async function makeStep(through, step) {
    const reason = `change ${++serial}`;
    for (const { email } of step) people.get(email).known = {};
    for (const start = Date.now(); Date.now() - start < 120_000; await setTimeout(50)) {
      const changes = step.map(({ lastsMs, ...change }) => ({
        ...change,
        reason,
        expiresAt: lastsMs && new Date(Date.now() + lastsMs),
      }));
      if ((await send(writers, through, changes).catch(() => {})) !== 200) continue;
      for (const change of changes) {
        const person = people.get(change.email);
        const endsAt = change.expiresAt?.getTime();
        person.known = { allowed: allowsAfter(change, person.kind), since: Date.now(), endsAt, lateReads: 0 };
        person.acknowledged.push(reason);
        tally.changes++;
      }
      return;
    }
    throw new Error(`${JSON.stringify(step)} never went through.`);
  }

  async function write({ through, steps }) {
    for (let turn = 0; running; turn++) {
      const step = steps[turn % steps.length];
      await makeStep(through, step);
      const { known } = people.get(step[0].email);
      while (running && known.lateReads < 2 * instances.length) await setTimeout(10);
    }
  }

  function judge(person, instance, { start, end, status }) {
    const { known } = person;
    const { allowed, since, endsAt = Number.POSITIVE_INFINITY } = known;
    // An instance may be up to a lease ahead of the database's clock, and never behind it.
    if (start <= endsAt && end >= endsAt - leaseMs) return;
    if (status === 503 || status === undefined) return void tally.unanswered++;
    const hasEnded = start > endsAt;
    const expected = allowed !== hasEnded ? 200 : bringsSecret(person) ? 401 : 403;
    if (status !== expected)
      stale.push({ email: person.email, ...known, start, end, status, port: instance.port });
    const age = start - (hasEnded ? endsAt : since);
    if (age < leaseMs) tally.withinALease++;
    else if (hasEnded || known.endsAt === undefined) known.lateReads++;
    tally.judged++;
    tally.allowed += status === 200;
    tally.byReleased += instance.isReleased === true;
    byKind[person.kind]++;
  }

  async function read(instance) {
    const callers = [...people.values()]
      .filter((person) =>
        bringsSecret(person) ? instance.acceptsSecrets : !(person.isNew && instance.isFirstRelease),
      )
      .filter(({ email }) => email === (instance.onlyFor ?? email));
    const lastUnjudged = new Map();
    for (let turn = 0; running; turn++) {
      const person = callers[turn % callers.length];
      const [{ known }, start] = [person, Date.now()];
      // Such a read cannot be judged. A few are enough to keep the old answer in the instance's memory.
      if (!known.since && start - (lastUnjudged.get(person) ?? 0) < 100) {
        if (callers.every((one) => !one.known.since)) await setTimeout(5);
        continue;
      }
      if (!known.since) lastUnjudged.set(person, start);
      const token = bringsSecret(person)
        ? writers.sessions.tokens.get(person.email)
        : world.tokenOf(person.email);
      const status = await put(agent, instance.port, token);
      if (known.since && known === person.known) judge(person, instance, { start, end: Date.now(), status });
      if (![200, 401, 403].includes(status)) await setTimeout(20);
      else if (pauseMs > 0) await setTimeout(pauseMs);
    }
  }

  const readers = instances.flatMap((instance) => Array.from({ length: readersEach }, () => read(instance)));
  const loops = Promise.all([...cycles.map(write), ...readers]);
  return {
    people: [...people.values()],
    tally,
    byKind,
    stale,
    /** Whether everyone has been through so many changes. */
    hasMade: (count) => [...people.values()].every(({ acknowledged }) => acknowledged.length >= count),
    async stop() {
      running = false;
      await loops;
      agent.destroy();
    },
  };
}

/** `fetch` would cost more than the function that it calls. */
function put(agent, port, token) {
  const headers = { authorization: `Bearer ${token}` };
  return new Promise((resolve) => {
    request({ agent, host: '127.0.0.1', port, method: 'PUT', path: '/7', headers }, (answer) =>
      answer.resume().on('close', () => resolve(answer.statusCode)),
    )
      .on('error', () => resolve(undefined))
      .end();
  });
}
