// This is compiled by client-types.test.ts, and never run.
import { type CallResult, createClient, nextPage, type RouteTable } from 'rolegate/client';
import { expectTypeOf } from 'vitest';
import { routes } from '../dist/api.ts';

const api = createClient({ routes, baseUrl: '/api/v1' });
const NOTES = 'POST /books/:book/notes';
const params = { book: 'b' };

const note = await api.call(NOTES, { params, body: { text: 'Hello' } });
expectTypeOf<Omit<typeof note, 'tree' | 'anything'>>().toEqualTypeOf<{
  length: number;
  at: string;
  editedAt?: string;
  tags: Record<never, never>;
  link: string;
  holes: (number | null)[];
  pair: [1, string];
  byName: Record<string, string | null>;
}>();
expectTypeOf(note.tree.children[0].children[0].at).toBeString();
expectTypeOf<Extract<typeof note.anything, string>>().toBeString();
expectTypeOf<CallResult<typeof routes, typeof NOTES>>().toEqualTypeOf<typeof note>();
const search = await api.call('GET /search', { query: { text: 'a', page: 2 } });
if (search.found) expectTypeOf(search.at).toBeString();
expectTypeOf(await api.call('GET /ping')).toEqualTypeOf<{ message: string }>();
expectTypeOf(await api.call('DELETE /ping/:id', { params: { id: 7 } })).toBeUndefined();
expectTypeOf(await api.call('GET /download', { query: { a: [1, 2], b: undefined } })).toBeUnknown();
expectTypeOf(await api.call('POST /untyped/:id', { params: { id: 1 }, body: 'any' })).toBeUnknown();
await api.call(NOTES, { params, body: new FormData() });
expectTypeOf(await api.can('GET /ping')).toBeBoolean();
await api.can(NOTES, params, { isOwner: true });

// @ts-expect-error
await api.call('GET /pong');
// @ts-expect-error
await api.call('PUT /ping/:id');
// @ts-expect-error
await api.call('PUT /ping/:id', { params: { di: '7' } });
// @ts-expect-error
await api.call('GET /ping', { params: { id: '7' } });
// @ts-expect-error
await api.call('GET /ping', { body: {} });
// @ts-expect-error
await api.call(NOTES, { params });
// @ts-expect-error
await api.call(NOTES, { params, body: { text: 5 } });
// @ts-expect-error
await api.fetch(NOTES, { params, body: { text: 'a', isDarft: true } });
// @ts-expect-error
await api.call('GET /search');
// @ts-expect-error
await api.can('PUT /ping/:id');

// These are Rolegate's own routes.
const me = await api.call('GET /users/info');
expectTypeOf(me.scopedRoles).toEqualTypeOf<{ role: string; scope: string; expiresAt: string | null }[]>();
expectTypeOf(me.expiries?.admin).toEqualTypeOf<string | undefined>();
expectTypeOf((await api.call('GET /users'))[0].grantedAt).toEqualTypeOf<string | null>();
expectTypeOf((await api.call('GET /users', { query: { below: 'only', limit: 5 } }))[0].role).toBeString();
expectTypeOf((await api.call('GET /users', { query: { tenants: true } }))[0].grantees).toBeNumber();
expectTypeOf(
  (await (await api.fetch('GET /audit', { query: { since: new Date() } })).json())[0].at,
).toBeString();
expectTypeOf(
  (await api.call('POST /access/check', { body: { checks: [] } })).results[0].allowed,
).toBeBoolean();
expectTypeOf((await api.call('POST /access/check', { body: { routes: [] } })).more).toBeBoolean();
expectTypeOf((await api.call('GET /policy')).roles).toEqualTypeOf<string[]>();
let after: string | undefined;
do {
  const response = await api.fetch('GET /users', { query: { limit: 500, after } });
  expectTypeOf((await response.json())[0].role).toBeString();
  after = nextPage(response);
} while (after);
const grant = { userid: 'a@example.com', role: 'viewer' };
expectTypeOf((await api.call('POST /users/:userid/:role', { params: grant })).changed).toBeBoolean();
await api.call('POST /access/changes', {
  body: {
    changes: [
      { action: 'grant', email: 'a@example.com', role: 'viewer', expiresAt: new Date() },
      { action: 'revoke-all', email: 'a@example.com' },
    ],
  },
});
const { results } = await api.call('POST /access/changes', {
  body: {
    changes: [
      { action: 'create-key', role: 'viewer', name: 'CI', expiresAt: new Date() },
      { action: 'revoke-link', link: 'link:1', role: 'viewer' },
    ],
  },
});
expectTypeOf(results[0].secret).toEqualTypeOf<string | undefined>();
expectTypeOf(results[0].keys?.[0].name).toEqualTypeOf<string | undefined>();
const [made] = await api.call('GET /users', { query: { keysMadeBy: 'a@example.com' } });
expectTypeOf(made.lastUsedAt).toEqualTypeOf<string | null | undefined>();
expectTypeOf(
  (await api.call('GET /users', { query: { links: true, scope: '/a/1' } }))[0].usesLeft,
).toBeNumber();

// @ts-expect-error
await api.call('POST /access/changes', { body: { changes: [{ action: 'create-key', role: 'viewer' }] } });
// @ts-expect-error
await api.call('POST /access/changes', { body: { changes: [{ action: 'grant', email: 'a@example.com' }] } });
// @ts-expect-error
await api.call('POST /users/:userid/:role', { params: grant, body: { expires: 'soon' } });
// @ts-expect-error
await api.call('GET /users', { query: { limit: 5, emial: 'a@example.com' } });
// @ts-expect-error
await api.call('POST /access/check');

// A table that is known only at run time takes any call.
const loose = createClient({ routes: routes as RouteTable, baseUrl: '' });
expectTypeOf(await loose.call('PUT /any/:id', { params: { id: 1 }, body: {} })).toBeUnknown();
await loose.can('GET /any');
