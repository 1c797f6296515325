// Where and for how long a role may be given, by the routes and by policy/roles.csv. Every writer asks here.
import { distance } from 'fastest-levenshtein';
import { fitsScopeLimit, type RoleLimit } from '../../access/role-limits.ts';
import { isParameter } from '../../access/route.ts';
import type { RouteTable } from '../../access/route-table.ts';
import { invalidScope } from '../../access/scope.ts';
import { badRequest } from '../../errors.ts';

/** "In one hour", by a clock that runs a little ahead, is still an hour. */
const SKEW_MS = 5000;

export function requireRoutedScope(routes: RouteTable, scope: string): void {
  if (routes.fits(scope)) return;
  const given = scope.split('/');
  const edits = (form: string): number => {
    const parts = form.split('/');
    return distance(
      form,
      given.map((value, at) => (isParameter(parts[at] ?? '') ? parts[at] : value)).join('/'),
    );
  };
  const [nearest] = routes.scopeForms().toSorted((a, b) => edits(a) - edits(b));
  const hint = nearest === undefined ? '' : `. The nearest form is ${nearest}`;
  throw invalidScope(scope, `no route of the project has a parameter where it ends${hint}`);
}

export function requireScopeLimit(limit: RoleLimit | undefined, scope: string | undefined): void {
  if (!limit || fitsScopeLimit(limit, scope)) return;
  throw badRequest('invalid_scope', `The role ${limit.role} is given only at a scope like ${limit.scope}.`);
}

/** The expiry that a grant gets, if this one is asked for at `now`. */
export function expiryWithin(limit: RoleLimit | undefined, asked: Date | null, now: number): Date | null {
  if (limit?.longestMs === undefined) return asked;
  const latest = new Date(Math.floor(now) + limit.longestMs);
  if (asked && asked.getTime() > latest.getTime() + SKEW_MS)
    throw badRequest(
      'expiry_too_late',
      `The role ${limit.role} can be given until ${latest.toISOString()} at the latest.`,
    );
  return asked && asked < latest ? asked : latest;
}
