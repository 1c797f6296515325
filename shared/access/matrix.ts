import { badRequest } from '../errors.ts';
import { decide } from './decide.ts';
import type { Permit, Policy } from './policy.ts';
import { parseQuestion } from './question.ts';
import { standingWith } from './standing.ts';

const MAX_ROUTES = 100;

export interface RouteAccess {
  readonly route: string;
  /** Each role that may call the route, with the subject of the rule that lets it: itself, another role, or `any`. */
  readonly roles: readonly { readonly role: string; readonly through: string }[];
  readonly anyone: boolean;
}

/** Asks Casbin about each role on routes such as `PUT /ping/:id`. Only a rule for every `:id` matches that text. */
export function accessMatrix(policy: Policy, routes: readonly string[]): RouteAccess[] {
  if (routes.length > MAX_ROUTES)
    throw badRequest('invalid_query', `Ask about at most ${MAX_ROUTES} routes.`);
  return routes.map((route) => {
    const [verb = '', ...target] = route.split(' ');
    if (target.length === 0) throw badRequest('invalid_query', 'Write a route like "PUT /ping/:id".');
    const question = parseQuestion(verb, target.join(' '));
    const permitOf = (...roles: string[]): Permit | undefined =>
      decide(standingWith(policy, roles), question).permit;
    const roles = policy.roles.flatMap((role) => {
      const permit = permitOf(role);
      return permit ? [{ role, through: permit.rule.role }] : [];
    });
    return { route, roles, anyone: permitOf() !== undefined };
  });
}
