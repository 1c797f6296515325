// When a domain moves to another provider, or back to Google, each of its pins names an account that can no longer sign in.
// So `sign-in` removes such a pin when the address's owner first arrives through whoever speaks for the domain today.
// The address is then pinned to that account in the ordinary way.
import type { PolicyFile } from '../access/rules.ts';
import { blocked } from '../access/verdict.ts';
import { CHANGE_TIMEOUTS, setActor, takeLockOnly } from '../admin/changes/lock.ts';
import type { Sources } from '../http/instance/services.ts';
import { isVouchedFor } from '../identity/address.ts';
import type { Identity } from '../identity/tokens.ts';
import type { Database } from '../storage/database.ts';
import type { Freshness } from '../storage/freshness.ts';
import { canStillSignIn, type Provider, providerIdIn } from './list.ts';

type Extend = (sources: Sources, policyFile: PolicyFile) => Sources;

export function releasingMovedPins(extend: Extend): Extend {
  return (plain, policyFile) => {
    const sources = extend(plain, policyFile);
    if (!sources.pins) return sources;
    return {
      ...sources,
      verifier(tokens, rules, freshness, database) {
        const verifier = sources.verifier(tokens, rules, freshness, database);
        return {
          cached: () => undefined,
          async verify(authorization) {
            const identity = verifier.cached(authorization) ?? (await verifier.verify(authorization));
            if (identity.secretHash === undefined)
              await releaseIfMoved(identity, policyFile.providers ?? [], freshness, database);
            return identity;
          },
        };
      },
    };
  };
}

async function releaseIfMoved(
  identity: Identity,
  providers: readonly Provider[],
  freshness: Freshness,
  database: Database,
): Promise<void> {
  const { email, person } = identity;
  if (!speaksForDomain(identity)) return;
  const { pin } = freshness.recall(person) ?? (await freshness.lookUp(person));
  if (!pin || canStillSignIn(pin, email, providers)) return;
  const isReleased = await database.transaction(CHANGE_TIMEOUTS, async (send) => {
    await takeLockOnly(send, { name: email, onWait() {} });
    await setActor(send, email);
    const [row] = await send<{ isReleased: boolean }>(
      'SELECT rolegate_release_pin($1::text, $2::text, $3::text) AS "isReleased"',
      [person.address, pin, person.account],
    );
    return row?.isReleased;
  });
  if (!isReleased) throw blocked();
  await freshness.lookUp(person, { needsNewCheck: true });
}

/**
 * A private Google account at a work address may be a leaver's, and a provider for any address knows only that someone
 * could read the mailbox. Neither takes over a pin. An admin must unpin the address for them.
 */
function speaksForDomain({ email, hd, sub }: Identity): boolean {
  return providerIdIn(sub) === undefined ? isVouchedFor(email, hd) : hd !== undefined;
}
