import { protect } from 'rolegate';
import * as z from 'zod';
import { SEATED, seatsOf } from './_wiki.ts';

export default protect(
  'POST /workspaces/:workspace/members',
  async ({ access, params, body }) => access.grant(body.emails, 'member', await seatsOf(params.workspace)),
  {
    manages: { scope: '/workspaces/:workspace', roles: SEATED },
    body: z.object({ emails: z.array(z.string()) }),
  },
);
