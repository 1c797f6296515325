import { badRequest } from '../errors.ts';
import type { Policy } from './policy.ts';
import { parseQuestion } from './question.ts';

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
    const { method, path } = parseQuestion(verb, target.join(' '));
    const roles = policy.roles.flatMap((role) => {
      const permit = policy.decide([role], method, path);
      return permit ? [{ role, through: permit.rule.role }] : [];
    });
    return { route, roles, anyone: policy.decide([], method, path) !== undefined };
  });
}
