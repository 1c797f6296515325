// What keeps one tenant from using up an address's room, or from holding the lock for long.
import { HttpError } from '../../errors.ts';

/** In one call. */
export const MAX_CHANGES = 200;

/** For a batch that is not a global admin's: the grants of all whom it gives scoped ones, and those that it lists to remove them. */
export const BATCH_LIMITS = { counted: 500_000, listed: 10_000 };

/** The rows that one transaction clears, and the ended ones that a new scope may have in its way. */
export const SCOPE_ROWS = { clear: 10_000, create: 100 };

export function batchTooLarge(): HttpError {
  return new HttpError(
    409,
    'batch_too_large',
    'Nothing was changed: together, these changes concern too many grants. Send half of them at a time. One alone always fits.',
  );
}
