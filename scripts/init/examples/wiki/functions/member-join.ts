import { protect } from 'rolegate';
import * as z from 'zod';
import { SEATED, seatsOf } from './_wiki.ts';

// Anyone may call this. With `redeems`, it can do nothing but give the caller the role of a valid link.
export default protect(
  'POST /workspaces/:workspace/join',
  async ({ access, params, body }) => access.redeem(body.secret, await seatsOf(params.workspace)),
  {
    manages: { scope: '/workspaces/:workspace', roles: SEATED, redeems: true },
    body: z.object({ secret: z.string() }),
  },
);
