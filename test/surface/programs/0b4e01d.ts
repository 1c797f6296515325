// Written against 0b4e01d, compiled, and never run. It has what that release added.
import {
  type Access,
  type AccessChange,
  type Caller,
  type FunctionOptions,
  type GrantTerms,
  type ListedGrant,
  type ListOptions,
  type Manages,
  protect,
  unprotected,
} from 'rolegate';
import { type App, type AppOptions, callFunction, startApp } from 'rolegate/testing';
import { expectTypeOf } from 'vitest';
import * as z from 'zod';

// Values of the program's own making. A new required member breaks them.
const terms: GrantTerms[] = [
  {},
  { expiresAt: new Date(), reason: 'cover' },
  { expiresAt: '2030-01-31T17:00:00Z', reason: undefined },
  { expiresAt: null, reason: null },
];
const pages: ListOptions[] = [{}, { above: true, below: false, limit: 5, after: 'a' }, { after: null }];
const change: AccessChange = { email: 'a@example.com', role: null, changed: false };
const listed: ListedGrant = {
  email: 'a@example.com',
  role: 'member',
  scope: '/orgs/a',
  expiresAt: null,
  reason: null,
  grantedBy: null,
};
const manages = {
  scope: '/orgs/:org',
  roles: ['owner', 'member'],
  clear: true,
  domains: true,
  groups: true,
} as const satisfies Manages;

// A unit test's stand-in for `access`. A new call that every function gets breaks it.
export const lister: Access<'GET /orgs/:org', { scope: '/orgs/:org' }> = {
  list: async () => ({ grants: [listed], next: null }),
};
export const creator: Access<'POST /orgs', { scope: '/orgs/:org'; roles: ['owner'] }> = {
  create: async () => change,
};

async function offboard(access: Access<'POST /orgs/:org/people', typeof manages>, email: string) {
  await access.revoke(email, 'owner', { reason: 'left' });
  return access.revoke(email);
}

const people = protect(
  'POST /orgs/:org/people',
  async ({ access, body, params }) => {
    expectTypeOf(params.org).toEqualTypeOf<string>();
    expectTypeOf(await access.grant(body.email, 'member', terms[0])).toEqualTypeOf<AccessChange>();
    expectTypeOf(await access.grant([body.email], 'owner')).toEqualTypeOf<AccessChange[]>();
    expectTypeOf(await access.set(body.email, 'member', terms[1])).toEqualTypeOf<AccessChange>();
    expectTypeOf((await access.clear()).removed).toEqualTypeOf<number>();
    const { grants, next } = await access.list(pages[0]);
    expectTypeOf(grants).toEqualTypeOf<ListedGrant[]>();
    expectTypeOf(next).toEqualTypeOf<string | null>();
    expectTypeOf<ListedGrant>().toExtend<{
      email: string;
      role: string;
      scope: string;
      expiresAt: Date | null;
      reason: string | null;
      grantedBy: string | null;
    }>();
    expectTypeOf(await offboard(access, body.email)).toExtend<{
      email: string;
      role: string | null;
      changed: boolean;
      expiresAt?: Date | null;
      was?: { expiresAt: Date | null };
      revoked?: readonly string[];
      remaining?: readonly { email: string; role: string }[];
    }>();
  },
  { manages, body: z.object({ email: z.string() }), owner: () => ['a@example.com', null, undefined] },
);
protect('POST /orgs', ({ access }) => access.create('a', 'owner'), {
  manages: { scope: '/orgs/:org', roles: ['owner'] },
  status: 201,
});
protect('GET /orgs/:org', ({ access }) => access.list(), { manages: { scope: '/orgs/:org' } });

const tracked: FunctionOptions = {
  async onError(error, { req, caller }) {
    expectTypeOf(error).toBeUnknown();
    expectTypeOf(req.method).toEqualTypeOf<string>();
    expectTypeOf(caller).toEqualTypeOf<Caller | undefined>();
  },
};
protect('GET /a', () => 1, tracked);
unprotected('GET /health', () => 1, tracked);

const options: AppOptions = { project: '.', env: { GREETING: 'hello' } };
const app: App = await startApp(options);
await startApp();
expectTypeOf([app.url, app.databaseUrl, app.appDatabaseUrl]).toEqualTypeOf<string[]>();
expectTypeOf(app.grant('a@example.com', 'owner@/orgs/a')).toEqualTypeOf<Promise<void>>();
expectTypeOf(app.call('GET /orgs/a')).toEqualTypeOf<Promise<Response>>();
app.call('POST /orgs', {
  email: 'a@example.com',
  hd: 'example.com',
  sub: '2',
  headers: { a: 'b' },
  body: {},
});
expectTypeOf(app.stop()).toEqualTypeOf<Promise<void>>();
callFunction(people, { email: 'a@example.com', sub: '2' });
