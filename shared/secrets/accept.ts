// Makes an instance accept Rolegate's secrets beside ID tokens. The build passes `acceptSecrets` to `startInstance` only
// in a project that uses them.
import { allowsKeys } from '../access/role-limits.ts';
import type { PolicyFile } from '../access/rules.ts';
import { systemClock } from '../clock.ts';
import type { Sources } from '../http/instance/services.ts';
import { SecretCache } from './cache.ts';
import { concealSecrets } from './conceal.ts';
import type { SecretKind } from './secret.ts';
import { holderOf, SecretVerifier } from './verifier.ts';

export function acceptSecrets(sources: Sources, { sessionMs, limits }: PolicyFile): Sources {
  const kinds: SecretKind[] = [];
  if (sessionMs !== undefined) kinds.push('session');
  if (allowsKeys(limits)) kinds.push('key');
  const cache = new SecretCache(holderOf, systemClock);
  return {
    ...sources,
    snapshots: cache.attachTo(sources.snapshots),
    verifier: (tokens, rules, freshness) => new SecretVerifier(tokens, { ...rules, kinds }, cache, freshness),
    concealSecrets,
  };
}
