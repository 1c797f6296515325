import { BATCH_PATH } from '../../shared/access/decide.ts';
import { patternOverlapsRoute, segmentsOverlap } from '../../shared/access/patterns.ts';
import { Policy } from '../../shared/access/policy.ts';
import { allowsKeys, type RoleLimit } from '../../shared/access/role-limits.ts';
import { isParameter } from '../../shared/access/route.ts';
import type { RouteTable } from '../../shared/access/route-table.ts';
import type { PolicyFile, Rule } from '../../shared/access/rules.ts';
import { requireRoutedScope } from '../../shared/admin/changes/grantable.ts';
import { messageOf } from '../../shared/errors.ts';
import type { Issuer } from '../../shared/providers/list.ts';
import { BuildCache } from '../bundler/cache.ts';
import {
  type DescribedFunction,
  describeFunctions,
  hasRoute,
  type RoutedFunction,
  routesOf,
  routesOverlap,
} from '../bundler/describe.ts';
import { isSessionFunction, PROVIDER_LOOK_UP } from '../bundler/discover.ts';
import { checkInstalled } from '../bundler/manifest.ts';
import { runCases } from './cases.ts';
import { error, type Finding, hasErrors, type Place, remark, warning } from './findings.ts';
import { checkKeyRoles } from './keys-and-links.ts';
import { checkManagers } from './managers.ts';
import { readIssuers } from './read-issuers.ts';
import { readPolicy } from './read-policy.ts';

export interface CheckedProject {
  readonly root: string;
  readonly cache: BuildCache;
  readonly functions: readonly DescribedFunction[];
  /** Undefined only beside an error. */
  readonly policy: PolicyFile | undefined;
  /** The identity providers beside Google. */
  readonly issuers: readonly (Issuer & Place)[];
  readonly cases: number;
  readonly findings: readonly Finding[];
  /** Those of them that say who can hand out roles, which deploy repeats. */
  readonly managers: readonly Finding[];
}

/** Reads a project's functions and policy, and holds each against the other. */
export async function checkProject(root: string, cache = new BuildCache(root)): Promise<CheckedProject> {
  const [described, { file, rules, limits, findings }] = await Promise.all([
    describeFunctions(root, cache),
    readPolicy(root),
  ]);
  const placedIssuers = await readIssuers(root, findings);
  const issuers = placedIssuers.map(({ file: _file, line: _line, ...issuer }) => issuer);
  const endpoints = described.functions.filter(hasRoute);
  // With a rule or a function unread, its partner would be reported for nothing.
  const allRead = !hasErrors([...findings, ...described.findings]);
  // The batch route, sign-in and sign-out have no rule of their own.
  const ruled = endpoints.filter(
    (one) =>
      one.kind === 'endpoint' && !(one.builtIn && one.route.path === BATCH_PATH) && !isSessionFunction(one),
  );
  const open = endpoints.filter(({ kind, builtIn }) => kind === 'unprotected' && !builtIn);
  const overlapping = overlaps(endpoints);
  findings.push(
    ...described.findings,
    ...checkInstalled(described.installed, cache.packages),
    ...overlapping,
    ...open.map((one) =>
      remark(one, `${one.name} is unprotected: anyone may call ${routeOf(one)}, with no token.`),
    ),
    ...(allRead ? [...unpaired(ruled, open, rules), ...ownerless(ruled, rules)] : []),
    ...(overlapping.length > 0 ? [] : lookAlikes(ruled.filter(({ builtIn }) => !builtIn))),
  );
  const sessions = described.functions.some(isSessionFunction) && {
    sessionMs: cache.packages.settings.sessionMs,
  };
  if (placedIssuers[0] && !sessions && allRead)
    findings.push(
      error(
        placedIssuers[0],
        'Other providers need sessions. Set "rolegate": {"sessions": "7d"} in package.json.',
      ),
    );
  const providers = issuers.length > 0 && {
    providers: issuers.map(({ name, id, domains }) => ({ name, id, domains })),
  };
  const policy = file && { ...file, routes: routesOf(described.functions), ...sessions, ...providers };
  const inForce = policy && (await Policy.create(policy));
  const managers =
    inForce && allRead
      ? [
          ...checkManagers(described.functions, rules, inForce),
          ...checkKeyRoles(limits, described.functions, inForce),
        ]
      : [];
  if (inForce && allRead) findings.push(...misplaced(limits, inForce.routes), ...managers);
  const cases = inForce ? await runCases(root, inForce, findings) : 0;
  const usesSecrets = Boolean(sessions) || allowsKeys(limits);
  const functions = described.functions.map((one) => ({
    ...one,
    acceptsSecrets: usesSecrets && one.kind === 'endpoint',
    ...(providers && { acceptsProviders: one.kind === 'endpoint' }),
    ...(providers && one.builtIn && ['sign-in', PROVIDER_LOOK_UP].includes(one.name) && { issuers }),
  }));
  return { root, cache, functions, policy, issuers: placedIssuers, cases, findings, managers };
}

/** Casbin sees only a method and a path, so a rule for one of two such functions would open the other. */
function overlaps(endpoints: readonly RoutedFunction[]): Finding[] {
  return endpoints.flatMap((one, index) =>
    endpoints
      .slice(0, index)
      .filter(({ route }) => routesOverlap(route, one.route))
      .map((other) =>
        error(
          one,
          `${routeOf(one)} of ${one.name} overlaps ${routeOf(other)} of ${other.name} (${other.file}:${other.line}).`,
        ),
      ),
  );
}

function unpaired(
  endpoints: readonly RoutedFunction[],
  open: readonly RoutedFunction[],
  rules: readonly (Rule & Place)[],
): Finding[] {
  const closed = endpoints.filter((endpoint) => !rules.some((rule) => meet(rule, endpoint)));
  const idle = rules.filter((rule) => !endpoints.some((endpoint) => meet(rule, endpoint)));
  return [
    ...closed.map((one) =>
      warning(
        one,
        `No rule allows ${one.name}. Add "p, ROLE, ${one.route.path}, ${one.route.method}" to the policy.`,
      ),
    ),
    ...idle.map((rule) => {
      const unguarded = open.find((one) => meet(rule, one));
      const what = unguarded
        ? `does not protect ${unguarded.name}, which is unprotected`
        : 'matches no function';
      return warning(rule, `The rule for ${rule.method} ${rule.path} ${what}.`);
    }),
  ];
}

/** Nobody could be given such a role, and those who have it would lose it. */
function misplaced(limits: readonly (RoleLimit & Place)[], routes: RouteTable): Finding[] {
  return limits.flatMap((limit) => {
    try {
      if (limit.scope !== undefined) requireRoutedScope(routes, limit.scope);
      return [];
    } catch (cause) {
      return [error(limit, messageOf(cause))];
    }
  });
}

function ownerless(endpoints: readonly RoutedFunction[], rules: readonly (Rule & Place)[]): Finding[] {
  return rules.flatMap((rule) =>
    endpoints
      .filter((one) => rule.own && !one.hasOwner && meet(rule, one))
      .map((one) =>
        warning(
          rule,
          `This own rule never opens ${one.name}, which has no "owner" option (${one.file}:${one.line}).`,
        ),
      ),
  );
}

/** A segment that reads like a value of another route's parameter, such as a tenant's name. */
function lookAlikes(endpoints: readonly RoutedFunction[]): Finding[] {
  return endpoints.flatMap((one) => {
    const { segments } = one.route;
    for (const [index, segment] of segments.entries()) {
      const start = segments.slice(0, index + 1);
      const other = endpoints.find(
        ({ route }) =>
          isParameter(route.segments[index] ?? '') &&
          segmentsOverlap(start, route.segments.slice(0, index + 1)),
      );
      if (isParameter(segment) || !other) continue;
      const text = `"${segment}" stands where ${routeOf(other)} has a parameter. A grant scoped to /${start.join('/')} counts there, and not on ${routeOf(one)}.`;
      return [remark(one, text)];
    }
    return [];
  });
}

function meet(rule: Rule, { route }: RoutedFunction): boolean {
  return rule.method === route.method && patternOverlapsRoute(rule.path, route);
}

function routeOf({ route }: RoutedFunction): string {
  return `${route.method} ${route.path}`;
}
