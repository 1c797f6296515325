import { mayRead } from '../access/decide.ts';
import { allGrants, type Principal, principalWithRoles, rolesOf } from '../access/principal.ts';
import {
  MAX_SCOPES,
  parseRoutes,
  type Reach,
  type Rights,
  reachOf,
  rightsAt,
  scopesHeld,
} from '../access/reach.ts';
import type { RoleLimit } from '../access/role-limits.ts';
import { EVERYWHERE, parseScopeFilter, splitRole } from '../access/scope.ts';
import { forbidden } from '../access/verdict.ts';
import { badRequest } from '../errors.ts';
import { type Fields, optionalText } from './input/fields.ts';

const MAX_ROLES = 400;

/** What someone may call and manage, as a front end needs it to show only what will work. */
export interface Survey {
  readonly routes: readonly { readonly route: string; readonly reach: readonly Reach[] }[];
  /** At `/` first, or just at the scope that was asked for. A scope where they may do nothing more is left out. */
  readonly rights: readonly Rights[];
  /** Those of the roles that they hold or may grant. */
  readonly limits: readonly RoleLimit[];
  /** Whether they have grants at more scopes than were looked at. */
  readonly more: boolean;
  /** Set where an address serves only its first Google account. */
  readonly pinsAccounts?: true | undefined;
}

/** Of the caller, or with `roles` of someone who has those. That takes the right to list such grants. */
export function survey(caller: Principal, fields: Fields): Survey {
  const { routes, roles } = fields;
  if (!Array.isArray(routes))
    throw badRequest('invalid_body', '"routes" must be a list like ["PUT /ping/:id"].');
  const asked = parseRoutes(routes, 'invalid_body');
  const principal =
    roles === undefined ? caller : principalWithRoles(caller.policy, requireListableRoles(caller, roles));
  const given = optionalText(fields, 'scope');
  const heldScopes = scopesHeld(principal);
  const scopes = heldScopes.slice(0, MAX_SCOPES).sort();
  const global = rightsAt(principal, given === undefined ? EVERYWHERE : parseScopeFilter(given));
  const addsToGlobal = (scoped: Rights): boolean =>
    JSON.stringify({ ...scoped, scope: EVERYWHERE }) !== JSON.stringify(global);
  const rights = [
    global,
    ...(given === undefined ? scopes.map((scope) => rightsAt(principal, scope)).filter(addsToGlobal) : []),
  ];
  const heldRoles = rolesOf(allGrants(principal));
  return {
    routes: asked.map((askedRoute) => ({
      route: askedRoute.route,
      reach: reachOf(principal, askedRoute, scopes, rights),
    })),
    rights,
    limits: [...principal.policy.limits.values()].filter(
      ({ role }) => heldRoles.includes(role) || rights.some(({ grant }) => grant.includes(role)),
    ),
    more: heldScopes.length > scopes.length,
  };
}

function requireListableRoles(caller: Principal, roles: unknown): string[] {
  if (!Array.isArray(roles) || roles.length > MAX_ROLES || !roles.every((role) => typeof role === 'string')) {
    throw badRequest('invalid_body', `"roles" must be a list of at most ${MAX_ROLES} granted roles.`);
  }
  if (roles.every((role) => mayRead(caller, '/users', splitRole(role).scope ?? EVERYWHERE))) return roles;
  throw forbidden('You may ask only about roles whose grants you may list.');
}
