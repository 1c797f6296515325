// Answers `access-check` where the body has `routes`. The answer, a survey, says which routes someone may call and
// which roles they may manage, so that a front end can show only what will work. A survey only describes access, and no
// request is decided by it.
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
import { allowsKeys, type RoleLimit } from '../access/role-limits.ts';
import { EVERYWHERE, parseScopeFilter, splitRole } from '../access/scope.ts';
import { forbidden } from '../access/verdict.ts';
import { badRequest } from '../errors.ts';
import { type Fields, optionalText } from './input/fields.ts';

/** This bounds the work that one survey can ask of an instance. */
const MAX_ROLES = 400;

/** A survey says what one person may call and manage. */
export interface Survey {
  readonly routes: readonly { readonly route: string; readonly reach: readonly Reach[] }[];
  /**
   * The global rights come first, and then each scope that adds to them. Where the request names a scope, only that
   * scope is listed.
   */
  readonly rights: readonly Rights[];
  /** These are the limits from `roles.csv` for the roles that the person holds or may grant. */
  readonly limits: readonly RoleLimit[];
  /** This is true where the person has grants at more scopes than the survey covers. */
  readonly more: boolean;
  /** This is set where pinning is on, so that an address serves only its first Google account. */
  readonly pinsAccounts?: true | undefined;
  /** This is set where some role may be given to an API key. */
  readonly usesKeys?: true | undefined;
  /** This is set where some function makes invitation links. */
  readonly usesLinks?: true | undefined;
}

/**
 * Surveys the caller, or with `roles` an imagined holder of those roles. The latter takes the right to list such
 * grants.
 */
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
  const limits = [...principal.policy.limits.values()];
  const heldRoles = rolesOf(allGrants(principal));
  return {
    routes: asked.map((askedRoute) => ({
      route: askedRoute.route,
      reach: reachOf(principal, askedRoute, scopes, rights),
    })),
    rights,
    limits: limits.filter(
      ({ role }) => heldRoles.includes(role) || rights.some(({ grant }) => grant.includes(role)),
    ),
    more: heldScopes.length > scopes.length,
    ...(allowsKeys(limits) && { usesKeys: true }),
    ...(principal.policy.routes.grantingRoutes.some(({ linkRoles }) => linkRoles) && { usesLinks: true }),
  };
}

function requireListableRoles(caller: Principal, roles: unknown): string[] {
  if (!Array.isArray(roles) || roles.length > MAX_ROLES || !roles.every((role) => typeof role === 'string')) {
    throw badRequest('invalid_body', `"roles" must be a list of at most ${MAX_ROLES} granted roles.`);
  }
  if (roles.every((role) => mayRead(caller, '/users', splitRole(role).scope ?? EVERYWHERE))) return roles;
  throw forbidden('You may ask only about roles whose grants you may list.');
}
