// Implements the option `seats` of `access.grant`, `set` and `redeem`. The people are counted under the lock, so
// simultaneous invitations cannot all take the last seat.
import { badRequest, HttpError } from '../../errors.ts';
import { kindOf } from '../../identity/subject.ts';
import type { Extension } from '../changes/extension.ts';

interface Seating {
  readonly managed: { readonly roles: readonly string[] };
  readonly scoped: (role: unknown) => string;
}

/** Returns the extension that enforces the limit, or none if there is no limit. A key takes no seat. */
export function withinSeats({ managed, scoped }: Seating, seats: unknown): Extension[] {
  if (seats === undefined || seats === null) return [];
  if (typeof seats !== 'number' || !Number.isSafeInteger(seats) || seats < 0)
    throw badRequest('invalid_body', '"seats" must be a whole number, 0 or more.');
  const roles = managed.roles.map(scoped);

  const extension: Extension = async ({ query, changes }, makeChanges) => {
    const grantees = changes.flatMap((change) => (change.action === 'grant' ? change.subject : []));
    if (grantees.some((subject) => kindOf(subject) !== 'person'))
      throw badRequest(
        'invalid_address',
        'Seats count people, and nobody knows how many a domain or a group has.',
      );
    const newcomers = await query(
      `SELECT FROM unnest($1::text[]) grantee
       WHERE NOT EXISTS (SELECT FROM rolegate_grants WHERE subject = grantee AND role = ANY ($2) OFFSET 0)`,
      [grantees, roles],
    );
    const results = await makeChanges();
    // A scope that is over its limit, as after a downgrade, can still change the roles of the people that it has.
    if (newcomers.length === 0) return results;
    const [{ taken }] = (await query(
      `SELECT count(DISTINCT subject)::integer AS taken FROM unnest($1::text[]) asked, LATERAL (
         SELECT DISTINCT subject FROM rolegate_grants WHERE role = ANY (ARRAY[asked]) AND rolegate_subject_kind(subject) = 'person'
         LIMIT $2::bigint) holders`,
      [roles, seats + 1],
    )) as [{ taken: number }];
    if (taken > seats)
      throw new HttpError(409, 'no_seats', `There are not enough seats. The limit is ${seats}.`);
    return results;
  };
  return [extension];
}
