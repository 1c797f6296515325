// Requests to the built-in routes, under the release that first served them. They are sent in this order to one database.
// Each is [name, function, method and path, options]. `as` is the caller, by default the admin, and `on` names an
// instance with other settings. `sql` runs before the request.
const END = '2999-01-01T00:00:00Z';
const SOON = '2998-01-01T00:00:00Z';
const PAST = '2001-01-01T00:00:00Z';
const SCOPED = 'editor@/ping/7';
const GROUP = 'group:eng@example.com';
/** No route links a group. */
const LINK = `INSERT INTO rolegate_groups (subject, addresses) VALUES ('${GROUP}', '{eng@example.com}')`;

const grant = (name, path, json, more) => [
  name,
  'role-grant',
  `POST /api/v1/users/${path}`,
  { json, ...more },
];
const revoke = (name, path, json) => [name, 'role-revoke', `DELETE /api/v1/users/${path}`, { json }];
const list = (query, name = `list ${query}`) => [name, 'users-list', `GET /api/v1/users?${query}`];
const audit = (query) => [`audit ${query}`, 'audit-list', `GET /api/v1/audit?${query}`];
const check = (name, json, as = 'admin') => [name, 'access-check', 'POST /api/v1/access/check', { json, as }];
const explain = (name, email, method, path, more) => [
  name,
  'access-explain',
  'POST /api/v1/access/explain',
  { json: { email, method, path, ...more } },
];
const change = (name, ...changes) => [
  name,
  'access-change',
  'POST /api/v1/access/changes',
  { json: { changes } },
];
const ping = (name, options) => [name, 'ping-get', 'GET /api/v1/ping', options];
const post = (name, body, headers) => [name, 'ping-post', 'POST /api/v1/ping', { body, headers }];

export const REQUESTS = {
  edff048: [
    ping('ping'),
    post('post'),
    ['put', 'ping-put', 'PUT /api/v1/ping/7'],
    ['put at its own URL', 'ping-put', 'PUT /a%2Fb/?c'],
    ['delete', 'ping-delete', 'DELETE /api/v1/ping/7'],
    ['head', 'ping-get', 'HEAD /api/v1/ping'],
    ['info', 'users-info', 'GET /api/v1/users/info'],
    ['reload', 'ping-get', 'POST /_rolegate/reload', { sync: true }],

    grant('grant', 'ana@example.com/editor', { expiresAt: END, reason: 'cover' }),
    grant('grant again', 'ana@example.com/editor', { expiresAt: END, reason: 'cover' }),
    grant('grant to a domain', '@corp.example/viewer'),
    grant('grant without waiting', 'bo@example.com/viewer', undefined, {
      headers: { prefer: 'respond-async' },
    }),
    revoke('revoke', 'bo@example.com/viewer', { reason: 'left' }),
    revoke('revoke again', 'bo@example.com/viewer'),

    list('', 'list'),
    list('email=ana@example.com'),
    list('role=viewer'),
    list('prefix=ad'),
    list('limit=1'),
    ['list, next page', 'users-list', 'GET /api/v1/users', { follows: 'list limit=1' }],
    audit('email=bo@example.com'),
    audit('actor=owner&limit=2'),
    ['audit, next page', 'audit-list', 'GET /api/v1/audit', { follows: 'audit actor=owner&limit=2' }],
    audit(`since=${END}`),

    check('check', {
      checks: [
        { method: 'GET', path: '/api/v1/ping' },
        { method: 'GET', path: '/nothing' },
      ],
    }),
    explain('explain', 'ana@example.com', 'GET', '/ping'),
    explain('explain with a domain', 'cy@corp.example', 'GET', '/ping', { hd: 'corp.example' }),
    explain('explain a refusal', 'cy@corp.example', 'GET', '/ping'),
    ['policy', 'policy-get', 'GET /api/v1/policy?route=POST+/ping&route=GET+/users/info'],

    ['bad path', 'ping-put', 'PUT /api/v1/ping/%zz'],
    check('bad method', { checks: [{ method: 'no way', path: '/ping' }] }),
    list('limit=0'),
    grant('unknown field', 'bo@example.com/viewer', { nonsense: 1 }),
    post('bad JSON', '{', { 'content-type': 'application/json' }),
    grant('bad address', 'bo/viewer'),
    explain('bad domain', 'bo@example.com', 'GET', '/ping', { hd: 'no way' }),
    revoke('bad role', 'bo@example.com/%00'),
    grant('unknown role', 'bo@example.com/nonsense'),
    grant('bad time', 'bo@example.com/viewer', { expiresAt: 'soon' }),
    grant('past time', 'bo@example.com/viewer', { expiresAt: PAST }),
    grant('bad reason', 'bo@example.com/viewer', { reason: '\0' }),
    ping('no token', { as: null }),
    ping('bad token', { token: 'nonsense' }),
    ping('old token', { claims: { iat: 1e9, exp: 1e9 + 3600 } }),
    ping('unvouched account', { on: 'strict' }),
    ping('no role', { as: 'nobody' }),
    ['no such path', 'ping-get', 'GET /api/v1/nothing'],
    ['other method', 'ping-get', 'POST /api/v1/ping'],
    revoke('last admin', 'admin@example.com/admin'),
    grant('row of another type', 'odd@example.com/viewer'),
    post('large body', 'a'.repeat(2 ** 20 + 1)),
    post('unknown encoding', 'a', { 'content-encoding': 'nonsense' }),
    grant('not JSON', 'bo@example.com/viewer', undefined, {
      body: 'a',
      headers: { 'content-type': 'text/plain' },
    }),
    ping('no database', { on: 'strict', as: 'a@gmail.com' }),
    ping('no keys', { on: 'keyless' }),
  ],

  '035fe48': [
    ['health', 'ping-get', 'GET /_rolegate/health', { as: null }],
    grant('scoped grant', `di@corp.example/${encodeURIComponent(SCOPED)}`, { expiresAt: SOON }),
    grant('grant for good', 'ana@example.com/editor'),
    list('email=ana@example.com', 'list, with the reason kept'),
    grant('keep the expiry', `di@corp.example/${encodeURIComponent(SCOPED)}`, {
      keepExpiry: true,
      reason: 'new',
    }),
    grant('only if held', 'bo@example.com/viewer', { onlyIfHeld: true }),
    ['info with scopes', 'users-info', 'GET /api/v1/users/info', { as: 'di@corp.example' }],

    change(
      'batch',
      { action: 'grant', email: 'ed@example.com', role: 'viewer', expiresAt: END, reason: 'a' },
      { action: 'grant', email: 'ed@example.com', role: 'viewer', keepExpiry: true, onlyIfHeld: true },
      { action: 'grant', email: 'ed@example.com', role: SCOPED },
      { action: 'grant', email: 'ed@example.com', role: 'editor' },
      { action: 'revoke', email: 'ed@example.com', role: 'editor', reason: 'b' },
      { action: 'revoke-all', email: 'ed@example.com', scope: '/ping', reason: 'c' },
    ),
    change('block', { action: 'block', email: 'ed@example.com', expiresAt: END, reason: 'd' }),
    ping('blocked', { as: 'ed' }),
    explain('explain a block', 'ed@example.com', 'GET', '/ping'),
    list('role=@blocked'),
    revoke('revoke under a block', 'ed@example.com/viewer?reason=e'),
    change('unblock', { action: 'unblock', email: 'ed@example.com', reason: 'f' }),
    audit('email=ed@example.com&limit=5'),
    change(
      'bad change',
      { action: 'revoke-all', email: 'ana@example.com' },
      { action: 'grant', email: 'ed@example.com', role: 'editor@/..' },
    ),

    list('scope=/ping&role=editor'),
    list('domain=corp.example'),
    list(`expiresBefore=${END}`),
    audit('scope=/ping/7&limit=1&email=di@corp.example'),
    audit('scope=/nothing'),

    check('survey', { routes: ['PUT /ping/:id', 'GET /audit'] }, 'di@corp.example'),
    check('survey of roles', { routes: ['PUT /ping/:id'], roles: ['viewer'] }),
    check('survey at a scope', { routes: [], scope: '/ping/7' }),
    ['policy with limits', 'policy-get', 'GET /api/v1/policy?route=PUT+/ping/:id'],
    ['parameter that climbs', 'ping-put', 'PUT /api/v1/ping/a%2F..'],
  ],

  '0b4e01d': [
    grant('unknown group', `${GROUP}/editor`),
    ['sync', 'group-sync', 'POST /', { as: null, sql: LINK }],
    grant('grant to a group', `${GROUP}/editor`, { expiresAt: END, reason: 'team' }),
    grant("grant to a group's plain address", 'eng@example.com/editor'),
    grant('grant to a member', 'fay@example.com/viewer', { expiresAt: SOON }),
    ['info with a group', 'users-info', 'GET /api/v1/users/info', { as: 'fay' }],
    explain('explain with a group', 'gus@example.com', 'GET', '/ping'),
    revoke('revoke from a member', 'fay@example.com/viewer'),
    list('groups=true'),
    list('groups=true&email=nobody@example.com'),
    list('membersOf=eng@example.com'),
    audit('email=gus@example.com'),

    grant('grant before a pin', 'hal@example.com/viewer'),
    ping('first account', { on: 'pinning', as: 'hal' }),
    ping('second account', { on: 'pinning', claims: { email: 'hal@example.com' } }),
    change('unpin', { action: 'unpin', email: 'hal@example.com', reason: 'g' }),
    audit('email=hal@example.com'),

    change(
      'fill a tenant',
      { action: 'grant', email: 'ida@example.com', role: 'admin@/ping/5' },
      { action: 'grant', email: 'jo@example.com', role: 'viewer@/ping/5', expiresAt: END },
    ),
    list('tenants=true'),
    list('tenants=true&contains=ida'),
    list('contains=da@'),
    list('scope=/ping&below=false'),
    list('scope=/ping&below=only'),
    list('scope=/ping/5&above=true&role=admin'),
    check('survey by the admin of a tenant', { routes: ['PUT /ping/:id'] }, 'ida'),
    change('clear', { action: 'clear', scope: '/ping/5', reason: 'h' }),
    audit('scope=/ping/5&limit=1'),
    change('block, keeping the expiry', { action: 'block', email: 'jo@example.com', keepExpiry: true }),
    post('deep JSON', `${'['.repeat(501)}${']'.repeat(501)}`, { 'content-type': 'application/json' }),
  ],
};
