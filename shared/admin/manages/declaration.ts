// Validates a function's `manages` option against its route.
import { isParameter, type Route } from '../../access/route.ts';
import { MAX_SEGMENTS } from '../../access/scope.ts';
import { quote } from '../../errors.ts';
import type { Manages } from '../../http/handler/manages.ts';

const OPTIONS = ['scope', 'roles', 'clear', 'domains', 'groups'];

/** A function's `manages`, checked against its route. */
export interface Managed extends Required<Manages> {
  /** True if the function creates a new scope below its route. */
  readonly creates: boolean;
}

/** Throws if the option is invalid. The build does not check types, so the types are checked here too. */
export function readManages({ path, segments }: Route, manages: Manages): Managed {
  const { scope, roles = [], clear = false, domains = false, groups = false } = manages;
  const unknown = Object.keys(manages).find((name) => !OPTIONS.includes(name));
  if (unknown !== undefined)
    throw new Error(`manages has no option ${quote(unknown)}. It has: ${OPTIONS.join(', ')}.`);
  if (!Array.isArray(roles) || !roles.every((role) => typeof role === 'string' && /^[^@]+$/.test(role)))
    throw new Error('manages.roles must be a list of roles, without their scope.');
  if ([clear, domains, groups].some((flag) => typeof flag !== 'boolean'))
    throw new Error('manages.clear, manages.domains and manages.groups must be true or false.');

  const [start, ...parts] = String(scope).split('/');
  const last = parts.at(-1) ?? '';
  const creates = parts.length === segments.length + 1 && /^:\w+$/.test(last) && !segments.includes(last);
  const own = creates ? parts.slice(0, -1) : parts;
  if (
    start !== '' ||
    !isParameter(last) ||
    parts.length > MAX_SEGMENTS ||
    own.some((part, at) => part !== segments[at])
  ) {
    throw new Error(
      `manages.scope is ${quote(String(scope))}. It must be the start of ${path}, up to a parameter, or for a new thing ${path}/:NAME. It may have ${MAX_SEGMENTS} segments.`,
    );
  }
  if (creates && (roles.length === 0 || clear || domains || groups))
    throw new Error(
      `${scope} is a new thing, which the function can only create. Give it roles, and no other option.`,
    );
  return { scope, roles: [...new Set(roles)], clear, domains, groups, creates };
}

/**
 * Tells whether the function can change grants. If not, it only lists them, and connects as the read-only database
 * user.
 */
export function writes({ roles = [], clear = false }: Manages): boolean {
  return roles.length > 0 || clear;
}
