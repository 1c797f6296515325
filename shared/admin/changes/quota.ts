// An instance reads all of a caller's grants to decide on a request, so the number of grants that one subject can have
// must be bounded. Anyone can sign up and give grants to any address. The quotas are therefore layered, so that
// strangers cannot use up what the person themselves, other tenants and the global admins need.
import { HttpError } from '../../errors.ts';
import { kindOf } from '../../identity/subject.ts';
import { type Authority, isGlobalAdmin, isOutsideGroupDomain } from './actor.ts';
import type { GrantChange } from './request.ts';

/** Each is a number of grants for one person, for one domain, or for all groups together. Only a new scoped grant is refused. */
export const QUOTAS = {
  /** One tenant may give a subject this many. */
  perTenant: 10_000,
  /** One account may give a subject this many. Anyone can create more tenants, so `perTenant` alone stops nobody. */
  perAccount: 10_000,
  /** One account from outside the groups' domain may give them this many, a tenth of what all such accounts share. */
  perOutsider: 1000,
  /**
   * Once a subject has this many in all, each tenant may give them only `perTenantAboveThreshold`. After a flood, that
   * still leaves room for invitations from a thousand ordinary tenants.
   */
  sharedThreshold: 20_000,
  perTenantAboveThreshold: 10,
  /** Once a subject has this many in all, tenants may add no more. */
  forTenants: 30_000,
  /** Global admins, the command and import may go on up to this total. */
  forGlobalAdmins: 40_000,
  /** The last 1,000 are reserved for scopes that the person creates or joins by a link, so that they can always sign up. */
  forSelf: 41_000,
};

/** Who adds a grant. `self` is a caller who creates a scope or redeems a link. An outsider gives a role to a group from outside the group's domain. */
export type Granter = 'self' | 'global admin' | 'tenant' | 'outsider';

const REMEDIES: Record<Granter, string> = {
  self: 'Leave a tenant that you no longer need.',
  'global admin': 'Grant a wider scope in their place.',
  tenant: 'Grant a wider scope in their place.',
  outsider: "Ask a global admin, or someone at the group's domain.",
};

/** How many grants a subject has before the new one. */
export interface Usage {
  readonly total: number;
  readonly inTenant: number;
  /** Those that the same caller has given. Here an account is known by its address. */
  readonly fromAccount: number;
}

export function granterOf(authority: Authority, { subject, invitation }: GrantChange): Granter {
  if (invitation) return 'self';
  if (isGlobalAdmin(authority)) return 'global admin';
  return kindOf(subject) === 'group' && isOutsideGroupDomain(subject, authority) ? 'outsider' : 'tenant';
}

/** Throws a 409 unless the granter may add one more scoped grant. Every writer asks here, import included. */
export function requireQuota(grantee: string, granter: Granter, usage: Usage): void {
  if (isWithinQuota(granter, usage)) return;
  const who = kindOf(grantee) === 'group' ? 'All groups together' : grantee;
  // A tenant is given no number, which would tell them of grants in other tenants.
  const fact =
    granter === 'global admin'
      ? `would have more than ${QUOTAS.forGlobalAdmins} grants`
      : 'can have no more grants here';
  throw new HttpError(409, 'too_many_grants', `${who} ${fact}. ${REMEDIES[granter]}`);
}

function isWithinQuota(granter: Granter, { total, inTenant, fromAccount }: Usage): boolean {
  switch (granter) {
    case 'self':
      return total < QUOTAS.forSelf;
    case 'global admin':
      return total < QUOTAS.forGlobalAdmins;
    case 'outsider':
      // Outsiders may add grants only while groups have few, which reserves the rest for the groups' own company.
      return total < QUOTAS.perTenant && fromAccount < QUOTAS.perOutsider;
    case 'tenant': {
      const tenantQuota = total < QUOTAS.sharedThreshold ? QUOTAS.perTenant : QUOTAS.perTenantAboveThreshold;
      return total < QUOTAS.forTenants && inTenant < tenantQuota && fromAccount < QUOTAS.perAccount;
    }
  }
}
