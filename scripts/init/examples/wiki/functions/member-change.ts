import { protect } from 'rolegate';
import * as z from 'zod';
import { SEATED, seatsOf } from './_wiki.ts';

export default protect(
  'PUT /workspaces/:workspace/members/:email',
  async ({ access, params, body }) => access.set(params.email, body.role, await seatsOf(params.workspace)),
  {
    manages: { scope: '/workspaces/:workspace', roles: SEATED },
    body: z.object({ role: z.enum(SEATED) }),
  },
);
