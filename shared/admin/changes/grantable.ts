// Checks where, to whom and for how long a role may be given. The project's routes say which scopes exist, and
// policy/roles.csv may limit each role further. Every writer asks here, import included.
import { distance } from 'fastest-levenshtein';
import { fitsScopeLimit, type GranteeKind, type RoleLimit } from '../../access/role-limits.ts';
import { isParameter } from '../../access/route.ts';
import type { RouteTable } from '../../access/route-table.ts';
import { invalidScope } from '../../access/scope.ts';
import { badRequest } from '../../errors.ts';
import { kindOf } from '../../identity/subject.ts';
import { type Authority, callerOf, isGlobalAdmin } from './actor.ts';

/** A caller who asks for "one hour from now" by a clock that runs this far ahead still gets their hour. */
const MAX_CLOCK_SKEW_MS = 5000;

const DEFAULT_GRANTEES: readonly GranteeKind[] = ['people', 'domains', 'groups'];

const GRANTEE_NAMES: Record<GranteeKind, string> = {
  people: 'people',
  domains: 'whole domains',
  'own-domain': "the granter's own Workspace domain",
  groups: 'groups',
  keys: 'keys',
};

/** A scope that matches no route would open nothing, and is most likely a typo. The error suggests the nearest form. */
export function requireRoutedScope(routes: RouteTable, scope: string): void {
  if (routes.acceptsScope(scope)) return;
  const given = scope.split('/');
  const editsTo = (form: string): number => {
    const parts = form.split('/');
    return distance(
      form,
      given.map((value, at) => (isParameter(parts[at] ?? '') ? parts[at] : value)).join('/'),
    );
  };
  const [nearest] = routes.scopeForms().toSorted((a, b) => editsTo(a) - editsTo(b));
  const hint = nearest === undefined ? '' : `. The nearest form is ${nearest}`;
  throw invalidScope(scope, `no route of the project has a parameter where it ends${hint}`);
}

export function requireScopeLimit(limit: RoleLimit | undefined, scope: string | undefined): void {
  if (!limit || fitsScopeLimit(limit, scope)) return;
  throw badRequest('invalid_scope', `The role ${limit.role} is given only at a scope like ${limit.scope}.`);
}

/**
 * Applies the column `for` of roles.csv. A project sets that column so that a stranger cannot grant a role to a whole
 * company's domain, which would put the stranger's tenant into every employee's list of tenants.
 */
export function requireGranteeLimit(
  limit: RoleLimit | undefined,
  subject: string,
  authority: Authority,
): void {
  const kinds = limit?.for ?? DEFAULT_GRANTEES;
  if (granteeKindsOf(subject, authority).some((kind) => kinds.includes(kind))) return;
  const allowed = kinds.map((kind) => GRANTEE_NAMES[kind]).join(' or ');
  const refused =
    kindOf(subject) === 'key' ? 'keys. The column "for" of policy/roles.csv can allow that' : subject;
  throw badRequest(
    'invalid_address',
    `${limit ? `The role ${limit.role}` : 'This role'} is given only to ${allowed}, and not to ${refused}.`,
  );
}

/** Returns the words of `for` that admit this subject. To a global admin or the operator, every domain is their own. */
function granteeKindsOf(subject: string, authority: Authority): GranteeKind[] {
  switch (kindOf(subject)) {
    case 'person':
      return ['people'];
    case 'group':
      return ['groups'];
    case 'domain': {
      const isOwn = callerOf(authority)?.person.domain === subject || isGlobalAdmin(authority);
      return isOwn ? ['domains', 'own-domain'] : ['domains'];
    }
    case 'key':
      return ['keys'];
    case 'account':
    case 'link':
      return [];
  }
}

/** Returns the expiry that a grant gets. A role with a longest duration gets that by default, and a later expiry is refused. */
export function expiryWithin(limit: RoleLimit | undefined, asked: Date | null, now: number): Date | null {
  if (limit?.longestMs === undefined) return asked;
  const latest = new Date(Math.floor(now) + limit.longestMs);
  if (asked && asked.getTime() > latest.getTime() + MAX_CLOCK_SKEW_MS)
    throw badRequest(
      'expiry_too_late',
      `The role ${limit.role} can be given until ${latest.toISOString()} at the latest.`,
    );
  return asked && asked < latest ? asked : latest;
}
