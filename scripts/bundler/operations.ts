// What the OpenAPI description says of the package's own functions, beyond their routes.
import { ACTIONS } from '../../shared/admin/changes/request.ts';

export type JsonSchema = Readonly<Record<string, unknown>>;

export interface Operation {
  readonly summary?: string | undefined;
  readonly query?: JsonSchema;
  readonly body?: JsonSchema;
  readonly mayLackBody?: boolean;
  readonly response?: JsonSchema;
  /** Whether it waits out the lease. */
  readonly waits?: boolean;
  /** Whether a Link header leads to more. */
  readonly pages?: boolean;
}

const text = { type: 'string' };
const time = { type: 'string', format: 'date-time' };
const flag = { type: 'boolean' };
const whole = { type: 'integer' };
const orNull = (schema: JsonSchema): JsonSchema => ({ ...schema, type: [schema.type, 'null'] });
const listOf = (items: object): JsonSchema => ({ type: 'array', items });
const mapOf = (values: object): JsonSchema => ({ type: 'object', additionalProperties: values });
const record = (required: object, optional?: object): JsonSchema => ({
  type: 'object',
  required: Object.keys(required).length > 0 ? Object.keys(required) : undefined,
  properties: { ...required, ...optional },
});

const question = { method: text, path: text };
const rule = record({ role: text, ...question, source: text }, { own: flag });
const remark = record({ id: whole, ptype: text, rule: {}, why: text });
const listed = { scope: text, limit: { ...whole, minimum: 1, maximum: 1000 }, after: text };
const terms = { expiresAt: orNull(time), reason: orNull(text) };
const action = { type: 'string', enum: ACTIONS };
const outcome = {
  expiresAt: orNull(time),
  was: record({ expiresAt: orNull(time) }),
  blocked: flag,
  remaining: listOf(record({ email: text, role: text })),
  keys: listOf(record({ key: text, name: text, role: text })),
};
const roleChange = record({ email: text, role: text, changed: flag }, outcome);
const reach = listOf(record({ only: listOf(text), own: flag, through: text }, { pattern: text }));
const rights = record({
  scope: text,
  grant: listOf(text),
  revoke: listOf(text),
  list: flag,
  audit: flag,
  block: flag,
  unblock: flag,
});
const limits = listOf(
  record({ role: text }, { scope: text, longestMs: whole, keep: flag, for: listOf(text), description: text }),
);

export const PROBLEM = record(
  { type: text, title: text, status: whole, code: text, detail: text },
  { index: whole, errors: listOf(record({ path: text, message: text })) },
);

/** Some generated clients put a value into the path as it is. */
export const PATH_PARAMETERS: Partial<Record<string, string>> = {
  userid: 'An address. It must be percent-encoded, as by encodeURIComponent.',
  role: 'A role, or ROLE@/SCOPE. It must be percent-encoded, as by encodeURIComponent: editor%40%2Fclients%2Facme.',
};

export const OPERATIONS: Record<string, Operation> = {
  'users-info': {
    summary: "The caller's address and roles",
    response: record(
      {
        email: text,
        roles: listOf(text),
        effectiveRoles: listOf(text),
        scopedRoles: listOf(record({ role: text, scope: text, expiresAt: orNull(time) })),
      },
      { expiries: mapOf(time), groups: mapOf(listOf(text)) },
    ),
  },
  // Without `tenants`, `groups`, `membersOf` and `links`, whose rows would change the type that a generated client has for these.
  'users-list': {
    summary: 'The grants in force',
    query: record(
      {},
      {
        email: text,
        role: text,
        prefix: text,
        contains: text,
        below: { ...text, enum: ['true', 'false', 'only'] },
        above: flag,
        domain: text,
        expiresBefore: time,
        keysMadeBy: text,
        ...listed,
      },
    ),
    pages: true,
    response: listOf(
      record(
        { email: text, role: text, ...terms, grantedBy: orNull(text), grantedAt: orNull(time) },
        { name: text, madeBy: text, lastUsedAt: orNull(time) },
      ),
    ),
  },
  'role-grant': {
    summary: 'Grant a role',
    body: record({}, { ...terms, keepExpiry: flag, onlyIfHeld: flag }),
    mayLackBody: true,
    response: roleChange,
    waits: true,
  },
  'role-revoke': {
    summary: 'Revoke a role',
    query: record({}, { reason: text }),
    response: roleChange,
    waits: true,
  },
  'access-change': {
    summary: 'Make many role changes, all or none',
    body: record({
      changes: listOf(
        record(
          { action },
          {
            email: text,
            role: text,
            scope: text,
            name: text,
            link: text,
            ...terms,
            keepExpiry: flag,
            onlyIfHeld: flag,
          },
        ),
      ),
    }),
    response: record({
      results: listOf(
        record(
          { action, email: text, role: orNull(text), changed: flag },
          { revoked: listOf(text), removed: whole, ended: whole, key: text, secret: text, ...outcome },
        ),
      ),
    }),
    waits: true,
  },
  'sign-in': {
    summary: 'Trade the ID token in the Authorization header for a session',
    response: record({ token: text, email: text, expiresAt: time }),
  },
  'sign-out': {
    summary: 'End the session in the Authorization header',
    query: record({}, { everywhere: flag }),
    response: record({ email: text, ended: whole }),
  },
  'identity-provider': {
    summary: 'The provider that a domain signs in with',
    query: record({ domain: text }),
    response: record({ name: text, issuer: text, client: text, tag: text }),
  },
  'access-check': {
    summary: 'Which of some requests the caller may make',
    body: record(
      {},
      { checks: listOf(record(question)), routes: listOf(text), roles: listOf(text), scope: text },
    ),
    response: record(
      {},
      {
        results: listOf(record({ ...question, allowed: flag }, { ifOwner: flag })),
        routes: listOf(record({ route: text, reach })),
        rights: listOf(rights),
        limits,
        more: flag,
        pinsAccounts: flag,
        usesKeys: flag,
        usesLinks: flag,
      },
    ),
  },
  'access-explain': {
    summary: 'Why someone may or may not make a request',
    body: record({ email: text, ...question }, { hd: text }),
    response: record(
      {
        allowed: flag,
        email: text,
        ...question,
        roles: listOf(text),
        grant: orNull(record({ email: text, role: text, expiresAt: orNull(time) })),
        chain: listOf(text),
        rule: orNull(rule),
        rolesThatAllow: listOf(text),
      },
      { refusal: text, provider: text, pinned: flag, ifOwner: flag, ifInDomain: flag, ifOwnerInDomain: flag },
    ),
  },
  'audit-list': {
    summary: 'The changes, newest first',
    query: record({}, { email: text, actor: text, since: time, ...listed }),
    pages: true,
    response: listOf(
      record(
        {
          id: whole,
          revision: whole,
          at: time,
          actor: text,
          databaseUser: text,
          via: orNull(text),
          action: text,
          email: orNull(text),
          role: orNull(text),
          ...terms,
          detail: orNull({ type: 'object' }),
        },
        { keyName: text, actorKeyName: text },
      ),
    ),
  },
  'policy-get': {
    summary: 'The policy in force',
    query: record({}, { route: listOf(text) }),
    response: record({
      roles: listOf(text),
      inheritance: listOf(record({ role: text, inherits: text, source: text })),
      rules: listOf(rule),
      limits,
      ignored: listOf(remark),
      warnings: listOf(remark),
      revision: whole,
      leaseMs: whole,
      access: listOf(
        record({
          route: text,
          roles: listOf(record({ role: text, through: text })),
          anyone: flag,
          limited: listOf(record({ role: text, reach })),
        }),
      ),
    }),
  },
};
