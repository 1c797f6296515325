// When a domain moves to another provider, or back to Google, each of its pins names an account that can no longer sign in.
// So `sign-in` removes such a pin when the address's owner first arrives through the provider that is believed today.
// The address is then pinned to that account in the ordinary way.
import { isBlocked } from '../access/principal.ts';
import type { PolicyFile } from '../access/rules.ts';
import { blocked } from '../access/verdict.ts';
import { CHANGE_TIMEOUTS, setActor, takeLockOnly } from '../admin/changes/lock.ts';
import type { Sources } from '../http/instance/services.ts';
import type { Identity } from '../identity/tokens.ts';
import type { Database } from '../storage/database.ts';
import type { Freshness } from '../storage/freshness.ts';
import { canStillSignIn, type Provider } from './list.ts';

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
  { email, person }: Identity,
  providers: readonly Provider[],
  freshness: Freshness,
  database: Database,
): Promise<void> {
  const principal = freshness.recall(person) ?? (await freshness.lookUp(person));
  const { pin } = principal;
  if (!pin || canStillSignIn(pin, email, providers)) return;
  // The pin is what makes the block reach the former account at its other addresses.
  if (isBlocked(principal)) throw blocked();
  await database.transaction(CHANGE_TIMEOUTS, async (send) => {
    await takeLockOnly(send, { name: email, onWait() {} });
    await setActor(send, email);
    await send('SELECT rolegate_release_pin($1::text, $2::text)', [person.address, pin]);
  });
  await freshness.lookUp(person, { needsNewCheck: true });
}
