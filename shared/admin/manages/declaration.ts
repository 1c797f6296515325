// Validates a function's `manages` option against its route.
import { isParameter, type Route } from '../../access/route.ts';
import { MAX_SEGMENTS } from '../../access/scope.ts';
import { quote } from '../../errors.ts';
import type { Manages } from '../../http/handler/manages.ts';

const FLAGS = ['clear', 'domains', 'groups', 'keys', 'links', 'redeems'] as const;
const OPTIONS = ['scope', 'roles', ...FLAGS];

/** A function's `manages`, checked against its route. */
export interface Managed extends Required<Manages> {
  /** True if the function creates a new scope below its route. */
  readonly creates: boolean;
}

/** Throws if the option is invalid. The build does not check types, so the types are checked here too. */
export function readManages({ path, segments }: Route, manages: Manages): Managed {
  const { scope, roles = [] } = manages;
  const unknown = Object.keys(manages).find((name) => !OPTIONS.includes(name));
  if (unknown !== undefined)
    throw new Error(`manages has no option ${quote(unknown)}. It has: ${OPTIONS.join(', ')}.`);
  if (!Array.isArray(roles) || !roles.every((role) => typeof role === 'string' && /^[^@]+$/.test(role)))
    throw new Error('manages.roles must be a list of roles, without their scope.');
  const notFlag = FLAGS.find((name) => manages[name] !== undefined && typeof manages[name] !== 'boolean');
  if (notFlag) throw new Error(`manages.${notFlag} must be true or false.`);
  const flags = FLAGS.filter((name) => manages[name]);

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
  if (creates && (roles.length === 0 || flags.length > 0))
    throw new Error(
      `${scope} is a new thing, which the function can only create. Give it roles, and no other option.`,
    );
  if (manages.redeems && flags.length > 1)
    throw new Error(
      'A function that redeems links is open to strangers, and so can have no other option in manages.',
    );
  if (usesSecrets(manages) && roles.length === 0)
    throw new Error('manages.roles must name the roles that the keys or links are for.');
  const switches = Object.fromEntries(FLAGS.map((name) => [name, flags.includes(name)]));
  return {
    ...(switches as Record<(typeof FLAGS)[number], boolean>),
    scope,
    roles: [...new Set(roles)],
    creates,
  };
}

/**
 * Tells whether the function can change grants. If not, it only lists them, and connects as the read-only database
 * user.
 */
export function writes({ roles = [], clear = false }: Manages): boolean {
  return roles.length > 0 || clear;
}

/** Tells whether the function makes keys or links, or redeems links. Only then is ../../secrets/manages.ts bundled with it. */
export function usesSecrets({ keys, links, redeems }: Manages): boolean {
  return Boolean(keys || links || redeems);
}
