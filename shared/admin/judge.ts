// Who may change what. Every role change that a caller asks for passes through `judge`.
import { patternMeetsRoute, patternProblem } from '../access/patterns.ts';
import type { Policy } from '../access/policy.ts';
import { METHODS, parseRoute } from '../access/route.ts';
import { authorize, type Standing, standingOf } from '../access/standing.ts';
import { HttpError } from '../errors.ts';
import { subjectOf } from '../identity/address.ts';

const GRANT_ROUTE = parseRoute('POST /users/:userid/:role');
/** Only a rule that leaves both the address and the role open matches this path. */
export const ANY_GRANT = '/users/%00/%00';

export interface Changer {
  readonly standing: Standing;
  /** The caller's own, and their Workspace domain's. */
  readonly subjects: readonly string[];
}

export interface JudgedChange {
  readonly action: 'grant' | 'revoke';
  /** As the caller wrote it. */
  readonly address: string;
  readonly role: string;
  /** When the grant ends as things are, and as they would be. Infinity is never; `from` is undefined for a new one. */
  readonly end?: { readonly from: number | undefined; readonly to: number };
}

/** Throws a 403 unless the caller may make the change. */
export function judge({ standing, subjects }: Changer, { action, address, role, end }: JudgedChange): void {
  const path = `/users/${encodeURIComponent(address)}/${encodeURIComponent(role)}`;
  authorize(standing, action === 'grant' ? 'POST' : 'DELETE', path);
  if (!end || end.to === end.from) return;
  const { policy } = standing;

  if (end.from !== undefined && end.to < end.from) {
    if (policy.decide(standing.roles, 'DELETE', path)) return;
    throw forbidden(
      `Bringing a grant's end forward is a revoke, and you have no role that allows DELETE ${path}.`,
    );
  }
  const lastMoment = Math.min(end.to - 1, Number.MAX_VALUE);
  if (policy.decide(standingOf(standing, standing.grants, lastMoment).roles, 'POST', path)) return;
  if (covers(subjectOf(address), subjects) || mayGrant(policy, role)) {
    throw forbidden(
      'Your right to make this grant expires, and the grant would outlast it. One that covers you, or of a role that may grant, must end no later.',
    );
  }
}

/** Also the domain of the caller's address: their next token may name it. */
function covers(subject: string, subjects: readonly string[]): boolean {
  return subjects.some((own) => own === subject || (subject.startsWith('@') && own.endsWith(subject)));
}

/** Whether a holder may grant anything to anyone. A rule that only Casbin can read counts as a yes. */
function mayGrant(policy: Policy, role: string): boolean {
  const included = policy.hierarchy.expand([role]);
  const grants = policy.rules.some(
    ({ role: holder, method, path }) =>
      included.includes(holder) &&
      (method === 'POST' || !METHODS.some((known) => known === method)) &&
      (patternProblem(path) !== undefined || patternMeetsRoute(path, GRANT_ROUTE)),
  );
  // A project's own matcher may give a role rights that no rule names.
  return grants || policy.decide([role], 'POST', ANY_GRANT) !== undefined;
}

function forbidden(message: string): HttpError {
  return new HttpError(403, 'forbidden', message);
}
