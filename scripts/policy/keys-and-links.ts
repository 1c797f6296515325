// What `check` says about API keys and invitation links.
import { patternOverlapsRoute, segmentsOverlap } from '../../shared/access/patterns.ts';
import type { Policy } from '../../shared/access/policy.ts';
import { permitSomeChange } from '../../shared/access/role-changes.ts';
import type { GranteeKind, RoleLimit } from '../../shared/access/role-limits.ts';
import { ANY, type Rule } from '../../shared/access/rules.ts';
import { type Managed, writes } from '../../shared/admin/manages/declaration.ts';
import { type DescribedFunction, isProtected, managesOf } from '../bundler/describe.ts';
import { type Finding, type Place, remark, warning } from './findings.ts';

interface Manager {
  readonly place: Place & { readonly name: string };
  readonly managed: Managed;
  /** The rules that open the function. */
  readonly opening: readonly Rule[];
}

/** Completes "Through NAME, ROLE may …". */
export function secretDeeds({ roles, keys, links }: Managed, policy: Policy): string[] {
  const forKeys = keys ? rolesFor('keys', roles, policy) : [];
  const forLinks = links ? rolesFor('people', roles, policy) : [];
  return [
    ...(forKeys.length > 0 ? [`make API keys with the role ${forKeys.join(' or ')}`] : []),
    ...(forLinks.length > 0 ? [`make invitation links for ${forLinks.join(' or ')}`] : []),
  ];
}

/** Finds the declared calls that can never succeed, or that those who need them cannot reach. */
export function checkSecretCalls(
  { place, managed, opening }: Manager,
  functions: readonly DescribedFunction[],
  policy: Policy,
): Finding[] {
  const { name } = place;
  const findings: Finding[] = [];
  for (const [option, kind] of [
    ['keys', 'keys'],
    ['links', 'people'],
  ] as const)
    if (managed[option] && rolesFor(kind, managed.roles, policy).length === 0)
      findings.push(
        warning(
          place,
          `${name} can make no ${option}, since none of its roles may go to ${kind}. Add "${kind}" to a role's column "for" in policy/roles.csv.`,
        ),
      );
  if (managed.links && opening.some(({ own }) => own))
    findings.push(remark(place, `Whoever calls ${name} only by an own rule cannot make a link.`));
  const unredeemed = (managed.links ? rolesFor('people', managed.roles, policy) : []).filter(
    (role) => !functions.some((other) => redeems(other, managed.scope, role)),
  );
  if (unredeemed.length > 0)
    findings.push(
      remark(
        place,
        `No function redeems the links that ${name} makes for ${unredeemed.join(', ')}. Give one the same scope and "redeems: true".`,
      ),
    );
  if (managed.redeems && !opening.some(({ role, own }) => role === ANY && !own))
    findings.push(
      remark(
        place,
        `${name} redeems links, but no rule opens it to any. A newcomer who has no role yet cannot use a link.`,
      ),
    );
  return findings;
}

/** A key's secret lies in a CI system or a script, so a role for keys that can change access deserves a second look. */
export function checkKeyRoles(
  limits: readonly (RoleLimit & Place)[],
  functions: readonly DescribedFunction[],
  { forKeys: policy }: Policy,
): Finding[] {
  const changers = functions
    .filter(isProtected)
    .filter(({ options: { manages } }) => manages && writes(manages));
  return limits
    .filter((limit) => limit.for?.includes('keys'))
    .flatMap((limit) => {
      const rules = policy.rules.filter((rule) => policy.hierarchy.chain(limit.role, rule.role));
      const opened = changers.filter(({ route }) =>
        rules.some(({ method, path }) => method === route.method && patternOverlapsRoute(path, route)),
      );
      const ways = [
        ...(permitSomeChange(policy, [limit.role]) ? ['the role routes'] : []),
        ...opened.map(({ name }) => name),
      ];
      if (ways.length === 0) return [];
      return remark(
        limit,
        `A key with the role ${limit.role} can change who has access, through ${ways.join(', ')}. Revoking the key does not undo that.`,
      );
    });
}

/** A role without the column `for` may go to people, and not to keys. */
function rolesFor(kind: GranteeKind, roles: readonly string[], policy: Policy): string[] {
  return roles.filter((role) => (policy.limits.get(role)?.for ?? ['people']).includes(kind));
}

function redeems(candidate: DescribedFunction, scope: string, role: string): boolean {
  const manages = managesOf(candidate);
  return Boolean(
    manages?.redeems &&
      manages.roles?.includes(role) &&
      segmentsOverlap(String(manages.scope).split('/'), scope.split('/')),
  );
}
