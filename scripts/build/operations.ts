// What the OpenAPI description says of the package's own functions, beyond their routes.

export interface Operation {
  readonly summary?: string;
  readonly query?: readonly string[];
  readonly body?: object;
  readonly answer?: object;
  /** Whether it waits out the lease. */
  readonly waits?: boolean;
}

const text = { type: 'string' };
const time = { type: 'string', format: 'date-time' };
const flag = { type: 'boolean' };
const whole = { type: 'integer' };
const orNull = (schema: object): object => ({ ...schema, nullable: true });
const listOf = (items: object): object => ({ type: 'array', items });
const record = (required: object, optional?: object): object => ({
  type: 'object',
  required: Object.keys(required).length > 0 ? Object.keys(required) : undefined,
  properties: { ...required, ...optional },
});

const question = { method: text, path: text };
const rule = record({ role: text, ...question, source: text }, { own: flag });
const remark = record({ id: whole, ptype: text, rule: {}, why: text });
const terms = { expiresAt: orNull(time), reason: orNull(text) };
const action = { type: 'string', enum: ['grant', 'revoke', 'revoke-all'] };
const roleChange = record({ email: text, role: text, changed: flag });

export const PROBLEM = record(
  { type: text, title: text, status: whole, code: text, detail: text },
  { index: whole },
);

export const OPERATIONS: Record<string, Operation> = {
  'users-info': {
    summary: "The caller's address and roles",
    answer: record({
      email: text,
      roles: listOf(text),
      effectiveRoles: listOf(text),
      scopedRoles: listOf(record({ role: text, scope: text, expiresAt: orNull(time) })),
    }),
  },
  'users-list': {
    summary: 'The grants in force',
    query: ['email', 'role', 'prefix', 'scope', 'limit', 'after'],
    answer: listOf(
      record({ email: text, role: text, ...terms, grantedBy: orNull(text), grantedAt: orNull(time) }),
    ),
  },
  'role-grant': { summary: 'Grant a role', body: record({}, terms), answer: roleChange, waits: true },
  'role-revoke': { summary: 'Revoke a role', answer: roleChange, waits: true },
  'access-change': {
    summary: 'Make many role changes, all or none',
    body: record({ changes: listOf(record({ action, email: text }, { role: text, scope: text, ...terms })) }),
    answer: record({
      results: listOf(
        record({ action, email: text, role: orNull(text), changed: flag }, { revoked: listOf(text) }),
      ),
    }),
    waits: true,
  },
  'access-check': {
    summary: 'Which of some requests the caller may make',
    body: record({ checks: listOf(record(question)) }),
    answer: record({ results: listOf(record({ ...question, allowed: flag }, { ifOwner: flag })) }),
  },
  'access-explain': {
    summary: 'Why someone may or may not make a request',
    body: record({ email: text, ...question }, { hd: text }),
    answer: record(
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
      { refusal: text, ifOwner: flag },
    ),
  },
  'audit-list': {
    summary: 'The changes, newest first',
    query: ['email', 'actor', 'since', 'scope', 'limit', 'after'],
    answer: listOf(
      record({
        id: whole,
        revision: whole,
        at: time,
        actor: text,
        databaseUser: text,
        action: text,
        email: orNull(text),
        role: orNull(text),
        ...terms,
        detail: orNull({ type: 'object' }),
      }),
    ),
  },
  'policy-get': {
    summary: 'The policy in force',
    query: ['route'],
    answer: record({
      roles: listOf(text),
      inheritance: listOf(record({ role: text, inherits: text, source: text })),
      rules: listOf(rule),
      ignored: listOf(remark),
      warnings: listOf(remark),
      revision: whole,
      leaseMs: whole,
      access: listOf(
        record({ route: text, roles: listOf(record({ role: text, through: text })), anyone: flag }),
      ),
    }),
  },
};
