// Works out which routes a person may call, with which parameter values, and which roles they may grant and revoke. It
// decides nothing itself: it generates candidate paths, and asks `decide` about each.

import { badRequest } from '../errors.ts';
import { decide, mayRead } from './decide.ts';
import { patternOverlapsRoute, patternProblem } from './patterns.ts';
import { allGrants, isBlocked, type Principal, rolesOf } from './principal.ts';
import { parseQuestion } from './question.ts';
import { ANYONE, type ChangeAction, mayChange, mayChangeAnyRole } from './role-changes.ts';
import { isEncoded, isParameter, type Method } from './route.ts';
import { ANY } from './rules.ts';
import { EVERYWHERE, joinRole } from './scope.ts';

/** Each route takes several decisions, so this limit bounds the work that one call can ask for. */
const MAX_ROUTES = 100;
/** Each scope adds decisions for every route and role, so a survey looks at only this many of a person's scopes. */
export const MAX_SCOPES = 50;

/** One way in which a person may call a route. */
export interface Reach {
  /**
   * The values that the route's parameters must have, or the scope that the request must name. It is empty if any will
   * do.
   */
  readonly only: readonly string[];
  readonly own: boolean;
  /** The subject of the rule that allows the call. */
  readonly through: string;
  /** The rule's path, if it is a regular expression. Such a rule may allow more than can be listed. */
  readonly pattern?: string;
}

/** What someone may do to the grants at one scope. */
export interface Rights {
  readonly scope: string;
  readonly grant: readonly string[];
  readonly revoke: readonly string[];
  readonly list: boolean;
  readonly audit: boolean;
  readonly block: boolean;
  readonly unblock: boolean;
}

export interface ParsedRoute {
  readonly route: string;
  readonly method: string;
  readonly segments: readonly string[];
}

/**
 * Parses routes such as `PUT /ping/:id`. Throws a 400 with `code` if there are too many, or one is not written like
 * that.
 */
export function parseRoutes(routes: readonly unknown[], code: string): ParsedRoute[] {
  if (routes.length > MAX_ROUTES) throw badRequest(code, `Ask about at most ${MAX_ROUTES} routes.`);
  return routes.map((route) => {
    const [verb = '', ...target] = typeof route === 'string' ? route.split(' ') : [];
    if (target.length === 0) throw badRequest(code, 'Write a route like "PUT /ping/:id".');
    const { method, path } = parseQuestion(verb, target.join(' '));
    return { route: String(route), method, segments: path.replaceAll('/%3A', '/:').split('/').slice(1) };
  });
}

/**
 * Returns the scopes at which the person has a grant that counts. One scope for each role comes first, so that a
 * truncated list still shows every right.
 */
export function scopesHeld(principal: Principal): string[] {
  const grants = allGrants(principal).filter(({ scope }) => scope !== undefined);
  const firstByRole = new Map(grants.toReversed().map((grant) => [grant.role, grant]));
  return [...new Set([...firstByRole.values(), ...grants].flatMap(({ scope }) => scope ?? []))];
}

/**
 * Returns the ways in which the person may call the route, which are none if it is closed to them. `scopes` are the
 * scopes of their grants, and `rights` says what they may do at each.
 */
export function reachOf(
  principal: Principal,
  route: ParsedRoute,
  scopes: readonly string[],
  rights: readonly Rights[],
): Reach[] {
  const { method, segments } = route;
  const found: (Reach & { values: readonly string[] })[] = [];
  for (const values of candidatesFor(principal, route, scopes)) {
    // A parameter without a value is asked about as the text ":name". Only a rule that allows every value matches that.
    const path = `/${values.map((value) => (isParameter(value) ? encodeURIComponent(value) : value)).join('/')}`;
    const { permit, ifOwner } = decide(principal, { method, path });
    const rule = (permit ?? ifOwner)?.rule;
    const isCovered = found.some(
      (wider) =>
        (!wider.own || !permit) &&
        wider.values.every((value, index) => isParameter(value) || value === values[index]),
    );
    const only = values.filter((value, index) => value !== segments[index]).map(decodeURIComponent);
    if (rule && !isCovered) found.push({ values, only, own: !permit, through: rule.role });
  }
  const reach: Reach[] = found.map(({ values: _, ...rest }) => rest);
  if (reach.some(({ only, own }) => only.length === 0 && !own)) return reach;
  return [...reach, ...reachByRights(route, rights), ...reachByPatterns(principal, route)];
}

export function rightsAt(principal: Principal, scope: string): Rights {
  const isGlobal = scope === EVERYWHERE;
  const { policy } = principal;
  // A rule may allow changes for one address only. So ask about each address that a rule names, as well as `ANYONE`.
  const named = policy.rules.flatMap(
    ({ path }) => /^\/users\/([^/:*]+)\//.exec(path.replaceAll('\\.', '.'))?.[1] ?? [],
  );
  const addresses = [ANYONE, ...new Set(named.map((text) => text.replaceAll('%40', '@')))];
  const rolesFor = (action: ChangeAction): string[] =>
    policy.roles.filter((role) =>
      addresses.some((address) =>
        mayChange(principal, {
          action,
          address,
          role: joinRole({ role, scope: isGlobal ? undefined : scope }),
        }),
      ),
    );
  return {
    scope,
    grant: rolesFor('grant'),
    revoke: rolesFor('revoke'),
    list: mayRead(principal, '/users', scope),
    audit: mayRead(principal, '/audit', scope),
    block: mayChangeAnyRole(principal, 'revoke', ANYONE),
    unblock: mayChangeAnyRole(principal, 'grant', ANYONE),
  };
}

/**
 * Returns the paths to ask about, as segments, with the most general first. They are the route itself, and the route
 * with the values that rules and scopes name filled in, separately and together.
 */
function candidatesFor(
  { policy }: Principal,
  { method, segments }: ParsedRoute,
  scopes: readonly string[],
): string[][] {
  const narrow = (values: readonly string[], given: readonly string[]): string[][] => {
    const isOpen = (part: string | undefined): boolean =>
      part === undefined || part === '*' || isParameter(part);
    const isCompatible =
      given.length <= values.length &&
      values.every((value, at) => isOpen(given[at]) || isParameter(value) || value === given[at]);
    return isCompatible
      ? [values.map((value, at) => (isOpen(given[at]) ? value : (given[at] as string)))]
      : [];
  };
  const route = { method: method as Method, path: '', segments };
  const fromRules = policy.rules
    .filter(
      (rule) =>
        rule.method === method && !patternProblem(rule.path) && patternOverlapsRoute(rule.path, route),
    )
    .flatMap(({ path }) => narrow(segments, path.replaceAll('\\.', '.').split('/').slice(1)))
    .filter((values) => values.every((value) => isParameter(value) || isEncoded(value)));
  const bases = [
    ...new Map([segments, ...fromRules].map((values) => [values.join('/'), [...values]])).values(),
  ];
  const fromScopes = scopes.flatMap((scope) =>
    bases.flatMap((values) => narrow(values, scope.split('/').slice(1))),
  );
  const countLiterals = (values: readonly string[]): number =>
    values.filter((value) => !isParameter(value)).length;
  return [...bases, ...fromScopes].sort((a, b) => countLiterals(a) - countLiterals(b));
}

/**
 * Returns the scopes at which the person may call one of Rolegate's own routes. Those routes take their scope from the
 * query or the role, and not from the path.
 */
function reachByRights({ method, segments }: ParsedRoute, rights: readonly Rights[]): Reach[] {
  const tests: Record<string, (scoped: Rights) => boolean> = {
    'GET users': ({ list }) => list,
    'GET audit': ({ audit }) => audit,
    'POST users/:/:': ({ grant }) => grant.length > 0,
    'DELETE users/:/:': ({ revoke }) => revoke.length > 0,
  };
  const test =
    tests[`${method} ${segments.map((segment) => (isParameter(segment) ? ':' : segment)).join('/')}`];
  return rights
    .filter((scoped) => scoped.scope !== EVERYWHERE && test?.(scoped))
    .map(({ scope }) => ({ only: [scope], own: false, through: '' }));
}

/** Returns the person's rules that are regular expressions and may match the route. */
function reachByPatterns(principal: Principal, { method, segments }: ParsedRoute): Reach[] {
  const { policy } = principal;
  if (policy.warnings.length === 0 || isBlocked(principal) || !segments.some(isParameter)) return [];
  const heldRoles = [ANY, ...policy.hierarchy.expand(rolesOf(allGrants(principal)))];
  const start = `/${segments.join('/')}`.replace(/:.*/, '');
  const mayOverlap = (path: string): boolean => {
    const literal = path.includes('|') ? '' : path.replace(/.?[^\w/~%-].*/, '');
    return literal.startsWith(start) || start.startsWith(literal);
  };
  return policy.rules
    .filter(
      (rule) =>
        rule.method === method &&
        heldRoles.includes(rule.role) &&
        patternProblem(rule.path) &&
        mayOverlap(rule.path),
    )
    .map(({ path, role, own = false }) => ({ only: [], own, through: role, pattern: path }));
}
