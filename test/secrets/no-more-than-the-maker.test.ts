// Runs seeded sequences of calls against real functions. After each call, every new grant must be one that the maker of
// the key or the link could have made at that moment. This file works that out from the stored grants by itself.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { keyWorld } from '../support/keys-and-links.ts';
import { grant, revoke } from '../support/tenants.ts';

const DAY_MS = 86_400_000;
const inDays = (days) => days && new Date(Date.now() + days * DAY_MS).toISOString();

const person = fc.constantFrom('ana', 'ana', 'temp', 'temp', 'ed', 'di');
const step = fc.record({
  kind: fc.constantFrom(
    'key',
    'key',
    'link',
    'link',
    'redeem',
    'redeem',
    'redeem',
    'redeem',
    'remove',
    'shorten',
  ),
  who: person,
  /** Whether the latest key makes the call, in place of the person. */
  asKey: fc.constantFrom(false, false, false, false, true),
  org: fc.constantFrom('a', 'a', 'a', 'a', 'b'),
  role: fc.constantFrom('owner', 'owner', 'member', 'member', 'guest', 'guest', 'admin'),
  days: fc.constantFrom(undefined, 1, 20, 60),
  linkNumber: fc.nat(5),
});

test('no sequence of keys and links gives more, or for longer, than the maker could have granted', async () => {
  const world = await keyWorld();
  const stored = () =>
    world.database.sql(
      "SELECT email, role, coalesce(extract(epoch FROM expires_at)::float8, 'infinity') AS ends FROM rolegate_grants",
    );
  const given = { key: 0, redeem: 0 };

  async function run(steps) {
    await world.reset('keeper owner@/orgs/a', 'ana owner@/orgs/a', 'di owner@/orgs/b');
    await world.change('admin', grant('temp', 'owner@/orgs/a', { expiresAt: inDays(40) }));
    const [keys, links] = [[], []];
    for (const { kind, who, asKey, org, role, days, linkNumber } of steps) {
      if (kind === 'remove' || kind === 'shorten') {
        const change = kind === 'remove' ? revoke : grant;
        await world.change(
          'admin',
          change(who, 'owner@/orgs/a', kind === 'shorten' ? { expiresAt: inDays(35) } : {}),
        );
        continue;
      }
      const caller = (asKey && keys.at(-1)) || who;
      const before = await stored();
      let made = { maker: caller, role, org };
      if (kind === 'key') {
        const { secret } = await world
          .access(caller, org)
          .createKey(role, { name: 'x', expiresAt: inDays(days) });
        if (secret) keys.push(secret);
      } else if (kind === 'link') {
        const { secret } = await world
          .access(caller, org)
          .createLink(role, { uses: 3, expiresAt: inDays(days) });
        if (secret) links.push({ ...made, secret });
      } else if (links.length > 0) {
        made = links[linkNumber % links.length];
        await world.redeem(caller, made.secret, { org });
      }

      const endOf = (email, role) =>
        before.find((old) => old.email === email && old.role === role)?.ends ?? -Infinity;
      const gained = (await stored()).filter(({ email, role, ends }) => ends > endOf(email, role));
      expect(gained.length).toBeLessThanOrEqual(kind === 'link' ? 0 : 1);
      for (const { email, role, ends } of gained) {
        given[kind]++;
        expect(role).toBe(`${made.role}@/orgs/${made.org}`);
        expect(email).toMatch(kind === 'key' ? /^key:/ : `${caller}@example.com`);
        expect(ends).toBeLessThanOrEqual(endOf(`${made.maker}@example.com`, `owner@/orgs/${made.org}`));
        expect(made.role).toMatch(kind === 'key' ? /^(owner|member)$/ : /^(owner|member|guest)$/);
        if (made.role === 'guest') expect(ends * 1000).toBeLessThanOrEqual(Date.now() + 30 * DAY_MS);
      }
    }
  }

  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 30 }), run), {
    seed: 7,
    numRuns: 25,
  });
  expect(Math.min(given.key, given.redeem)).toBeGreaterThan(5);
});
