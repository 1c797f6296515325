// Compiled by types.test.ts, and never run.
import {
  type AccessChange,
  type Context,
  type Handler,
  HttpError,
  type ProtectOptions,
  protect,
  unprotected,
} from 'rolegate';
import * as v from 'valibot';
import { expectTypeOf } from 'vitest';
import * as z from 'zod';

protect('PUT /a/:x/b/:y', ({ params, query, body, caller, formData, rawBody }) => {
  expectTypeOf(params).toEqualTypeOf<{ readonly x: string; readonly y: string }>();
  expectTypeOf(query).toEqualTypeOf<URLSearchParams>();
  expectTypeOf(body).toBeUnknown();
  expectTypeOf(caller.scopes('a')).toEqualTypeOf<string[]>();
  expectTypeOf(caller.can('GET', '/a')).toBeBoolean();
  expectTypeOf(formData()).toEqualTypeOf<Promise<FormData>>();
  expectTypeOf(rawBody).toEqualTypeOf<Buffer>();
});

protect(
  'POST /a/:id',
  ({ body, query }) => {
    expectTypeOf(body).toEqualTypeOf<{ length: number }>();
    expectTypeOf(query).toEqualTypeOf<{ page: number }>();
  },
  {
    owner: async ({ params, query }) => {
      expectTypeOf(query).toEqualTypeOf<URLSearchParams>();
      // @ts-expect-error
      params.other;
      return [params.id, null];
    },
    body: z.object({ length: z.string().transform((text) => text.length) }),
    query: v.object({ page: v.pipe(v.string(), v.transform(Number)) }),
    response: z.void(),
  },
);

// As released projects write them.
const handler: Handler<'GET /a/:id'> = ({ params }: Context<'GET /a/:id'>) => params.id;
const options: ProtectOptions = { memory: '1Gi' };
protect('GET /a/:id', handler, options);

unprotected('POST /hook', ({ body }) => expectTypeOf(body).toBeString(), { body: z.string() });
new HttpError(400, 'invalid_body', 'No.', { errors: [{ path: 'a', message: 'No.' }], cause: 1 });

// @ts-expect-error
unprotected('GET /open', ({ caller }) => caller);
// @ts-expect-error
unprotected('GET /open', () => 1, { owner: () => 'a@example.com' });
// @ts-expect-error
protect('GET /a', () => 1, { owner: () => true });
// @ts-expect-error
protect('GET /a', () => 1, { body: { type: 'object' } });
// @ts-expect-error
protect('POST /a', ({ body }: Context<'POST /a', { unchecked: string }>) => body);
// @ts-expect-error
protect('GET /a', (_context, _internals) => 1);

protect(
  'POST /a/:id/b',
  async ({ access, body }) => {
    expectTypeOf(
      await access.grant(body.email, 'reader', { expiresAt: new Date() }),
    ).toEqualTypeOf<AccessChange>();
    expectTypeOf(await access.grant([body.email], 'writer')).toEqualTypeOf<AccessChange[]>();
    expectTypeOf<keyof typeof access>().toEqualTypeOf<'grant' | 'set' | 'revoke' | 'list'>();
    // @ts-expect-error
    await access.set(body.email, 'admin');
  },
  {
    manages: { scope: '/a/:id', roles: ['reader', 'writer'] },
    owner: ({ params }) => params.id,
    body: z.object({ email: z.string() }),
  },
);
protect('GET /a/:id', ({ access }) => expectTypeOf<keyof typeof access>().toEqualTypeOf<'list'>(), {
  manages: { scope: '/a/:id' },
});
protect(
  'DELETE /a/:id',
  ({ access }) => expectTypeOf<keyof typeof access>().toEqualTypeOf<'list' | 'clear'>(),
  { manages: { scope: '/a/:id', clear: true } },
);
protect('POST /a', ({ access }) => expectTypeOf<keyof typeof access>().toEqualTypeOf<'create'>(), {
  manages: { scope: '/a/:id', roles: ['owner'] },
});
// @ts-expect-error
protect('GET /a/:id', ({ access }) => access);
// @ts-expect-error
protect('GET /a/:id', ({ access }) => access, { status: 201 });
// @ts-expect-error
unprotected('GET /a/:id', () => 1, { manages: { scope: '/a/:id' } });

protect(
  'POST /a/:id/keys',
  async ({ access, caller }) => {
    expectTypeOf(caller.key?.name).toEqualTypeOf<string | undefined>();
    expectTypeOf(await access.createKey('ci', { name: 'CI', expiresAt: new Date() })).toEqualTypeOf<{
      key: string;
      secret: string;
    }>();
    expectTypeOf((await access.list()).grants[0]?.lastUsedAt).toEqualTypeOf<Date | null | undefined>();
    expectTypeOf<keyof typeof access>().toEqualTypeOf<'grant' | 'set' | 'revoke' | 'list' | 'createKey'>();
    // @ts-expect-error
    await access.createKey('admin', { name: 'CI' });
    // @ts-expect-error
    await access.createKey('ci', {});
  },
  { manages: { scope: '/a/:id', roles: ['ci'], keys: true } },
);
protect(
  'POST /a/:id/links',
  async ({ access }) => {
    expectTypeOf(await access.createLink('member', { uses: 5 })).toEqualTypeOf<{
      link: string;
      secret: string;
    }>();
    expectTypeOf((await access.links())[0]?.expiresAt).toExtend<Date | undefined>();
    expectTypeOf(await access.revokeLink('link:1')).toEqualTypeOf<{ changed: boolean }>();
    await access.set('a@example.com', 'member', { seats: 3 });
    // @ts-expect-error
    await access.createLink('admin');
    // @ts-expect-error
    await access.createKey('member', { name: 'CI' });
  },
  { manages: { scope: '/a/:id', roles: ['member'], links: true } },
);
protect(
  'POST /a/:id/join',
  async ({ access }) => {
    expectTypeOf<keyof typeof access>().toEqualTypeOf<'redeem'>();
    expectTypeOf(await access.redeem('rgl_', { seats: 3 })).toEqualTypeOf<AccessChange>();
  },
  { manages: { scope: '/a/:id', roles: ['member'], redeems: true } },
);
