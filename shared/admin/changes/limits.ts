// All role changes share one lock. These limits bound how much one transaction does while it holds that lock, so that
// one tenant's large request cannot hold up another's revoke. The limits on stored grants are in quota.ts.
import { HttpError } from '../../errors.ts';

/** The number of changes in one request. The routes and `access` refuse a longer list. */
export const MAX_CHANGES = 200;

/** These bind a batch of several changes, unless it is a global admin's. They never refuse a single change. */
export const BATCH_LIMITS = {
  /** The grants that the batch's grantees already have between them. Checking their quotas counts each one. */
  counted: 500_000,
  /** The grants that the batch has to read in order to remove them. */
  listed: 10_000,
};

/** The rows that one transaction removes from a scope. A larger scope is emptied in several transactions. */
export const MAX_CLEARED_ROWS = 10_000;

/** The kept roles (last-holder.ts) whose holders one transaction counts. Only a caller who leaves very many tenants at once reaches this. */
export const MAX_KEPT_ROLES = 1000;

export function tooManyKeptRoles(): HttpError {
  return new HttpError(
    409,
    'batch_too_large',
    `Nothing was changed: it would give up over ${MAX_KEPT_ROLES} roles that must keep a holder. Name narrower scopes.`,
  );
}

export function batchTooLarge(): HttpError {
  return new HttpError(
    409,
    'batch_too_large',
    'Nothing was changed: together, these changes concern too many grants. Send half of them at a time. One alone always fits.',
  );
}
