import { patternOverlapsRoute, segmentsOverlap } from '../../shared/access/patterns.ts';
import type { Policy } from '../../shared/access/policy.ts';
import { parseRoute } from '../../shared/access/route.ts';
import { ANY, type Rule } from '../../shared/access/rules.ts';
import { requireRoutedScope } from '../../shared/admin/changes/grantable.ts';
import { unknownRole } from '../../shared/admin/changes/unknown-role.ts';
import { type Managed, readManages } from '../../shared/admin/manages/declaration.ts';
import { messageOf } from '../../shared/errors.ts';
import { type DescribedFunction, isProtected, type RoutedFunction } from '../bundler/describe.ts';
import { error, type Finding, type Place, remark } from './findings.ts';
import { checkSecretCalls, secretDeeds } from './keys-and-links.ts';

const GRANT_ROUTE = parseRoute('POST /users/:userid/:role');

export function checkManagers(
  functions: readonly DescribedFunction[],
  rules: readonly (Rule & Place)[],
  policy: Policy,
): Finding[] {
  const ofFunctions = functions.filter(isProtected).flatMap((one) => {
    if (!one.options.manages) return [];
    try {
      const managed = readManages(one.route, one.options.manages);
      checkRoles(managed, policy);
      // By the rules that meet the route, since one for a single value of a parameter opens it too.
      const opening = rules.filter(
        (rule) => rule.method === one.route.method && patternOverlapsRoute(rule.path, one.route),
      );
      const notices = [describe(one, managed, opening, policy), ...unkeptRoles(one, managed, policy)];
      return [
        ...notices.map((text) => remark(one, text)),
        ...checkSecretCalls({ place: one, managed, opening }, functions, policy),
      ];
    } catch (cause) {
      return error(one, messageOf(cause));
    }
  });
  const open = rules.filter(
    (rule) =>
      rule.role === ANY &&
      rule.method === 'POST' &&
      !rule.own &&
      patternOverlapsRoute(rule.path, GRANT_ROUTE),
  );
  return [...ofFunctions, ...open.map((rule) => remark(rule, describeOpenRule(rule)))];
}

function checkRoles({ scope, roles, creates }: Managed, policy: Policy): void {
  requireRoutedScope(policy.routes, scope);
  const own = scope.split('/');
  for (const role of roles) {
    if (!policy.roles.includes(role)) throw unknownRole(role, policy.roles);
    const form = policy.limits.get(role)?.scope;
    // One that is given only below the scope can still be revoked from it.
    if (form && !segmentsOverlap(own, form.split('/').slice(0, creates ? undefined : own.length)))
      throw new Error(`It manages ${scope}, and policy/roles.csv gives ${role} only at ${form}.`);
  }
}

function describe(one: RoutedFunction, managed: Managed, opening: readonly Rule[], policy: Policy): string {
  const { roles, creates, redeems } = managed;
  const callers = [...new Set(opening.map(({ role }) => role))];
  const nameOf = (role: string): string => {
    const isOwn = opening.every((rule) => rule.role !== role || rule.own);
    return `${role === ANY ? 'anyone signed in' : role}${isOwn ? " (as the thing's owner)" : ''}`;
  };
  const deeds = deedsOf(managed, policy);
  const lacks = (caller: string): string[] => roles.filter((role) => !policy.hierarchy.chain(caller, role));
  // A link's role is given by its maker, and not by the caller who redeems it.
  const more = (creates || redeems ? [] : callers)
    .filter((caller) => lacks(caller).length > 0)
    .map(
      (caller) =>
        ` Its handler can give ${lacks(caller).join(', ')}, which is more than ${caller === ANY ? 'a stranger' : caller} holds.`,
    );
  return `Through ${one.name}, ${callers.map(nameOf).join(' or ') || 'nobody yet'} may ${deeds.join(', and ')}.${more.join('')}`;
}

function deedsOf(managed: Managed, policy: Policy): string[] {
  const { scope, roles, clear, domains, groups, creates, redeems } = managed;
  if (creates) return [`create a new ${scope}, and become its ${roles.join(' or ')}`];
  if (redeems) return [`redeem a link that makes them ${roles.join(' or ')} at ${scope}`];
  const many = [domains && 'domains', groups && 'groups'].filter(Boolean).join(' and ');
  return [
    `list who has access at ${scope}`,
    ...(roles.length > 0
      ? [`give and take ${roles.join(', ')} there${many && `, to whole ${many} too`}`]
      : []),
    ...(clear ? ['clear it'] : []),
    ...secretDeeds(managed, policy),
  ];
}

/** Once a scope has no grant, anyone may create it again. Only `keep` stops a temporary holder from emptying it. */
function unkeptRoles({ name }: RoutedFunction, { scope, roles, creates }: Managed, policy: Policy): string[] {
  return (creates ? roles : [])
    .filter((role) => !policy.limits.get(role)?.keep)
    .map(
      (role) =>
        `${name} creates ${scope} with the role ${role}, which has no "keep" in policy/roles.csv. ` +
        `Whoever may revoke its last ${role}, even for an hour, could empty it and create it again as their own.`,
    );
}

function describeOpenRule({ path }: Rule): string {
  const named = /^\/users\/[^/]+\/([^/:*]+)$/.exec(path)?.[1];
  return (
    `Anyone with a Google account can give ${named ?? 'any role'} to anyone, globally or on any tenant that exists. ` +
    'To let people sign up, write a function with "manages", and call access.create.'
  );
}
