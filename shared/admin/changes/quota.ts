import { HttpError } from '../../errors.ts';
import { kindOf } from '../../identity/subject.ts';

/** Scoped grants for one address or domain, and for all groups together. Between them these bound what an instance reads for one caller. */
export const QUOTAS = {
  /** In one tenant. Once groups have so many in all, a stranger to them adds no more. */
  perTenant: 10_000,
  /** Once it has so many in all, only `share` in one tenant. */
  sharedThreshold: 20_000,
  perTenantAboveThreshold: 10,
  /** Beyond this, only a global admin adds more. */
  forTenants: 30_000,
  forGlobalAdmins: 40_000,
};

/** Of whoever adds a grant. Only a group has strangers. */
type Right = 'global' | 'tenant' | 'stranger';

/** `inTenant` is asked for only where it matters. */
export function isWithinQuota(right: Right, inAll: number, inTenant: () => number): boolean {
  const {
    perTenant: tenant,
    sharedThreshold: crowded,
    perTenantAboveThreshold: share,
    forTenants: full,
    forGlobalAdmins: most,
  } = QUOTAS;
  if (right !== 'tenant') return inAll < (right === 'global' ? most : tenant);
  return inAll < tenant || (inAll < full && inTenant() < (inAll < crowded ? tenant : share));
}

/** To a tenant it gives no number, which would tell of grants elsewhere. */
export function tooManyGrants(email: string, right: Right): HttpError {
  const remedy =
    right === 'stranger'
      ? "Ask a global admin, or someone at the group's domain."
      : 'Grant a wider scope in their place.';
  const fact =
    right === 'global'
      ? `would have more than ${QUOTAS.forGlobalAdmins} grants`
      : 'can have no more grants here';
  return new HttpError(
    409,
    'too_many_grants',
    `${kindOf(email) === 'group' ? 'All groups together' : email} ${fact}. ${remedy}`,
  );
}
