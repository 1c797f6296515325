// Computes a short hash of the policy in a bundle, by which two copies of a policy can be compared.
import { createHash } from 'node:crypto';
import type { PolicyFile } from './rules.ts';

/**
 * The health route sends the digest in this header, so that `rolegate doctor` can tell whether a function has the
 * project's policy.
 */
export const DIGEST_HEADER = 'X-Policy-Digest';

const digests = new WeakMap<PolicyFile, string>();

export function digestOf(file: PolicyFile): string {
  const digest =
    digests.get(file) ?? createHash('sha256').update(JSON.stringify(file)).digest('hex').slice(0, 12);
  digests.set(file, digest);
  return digest;
}
