import { protect } from 'rolegate';
import * as z from 'zod';
import { sql } from './_wiki.ts';

// billing-hook calls this. With fewer seats, everyone stays and nobody new gets in. With none, the members are removed.
export default protect(
  'PUT /workspaces/:workspace/plan',
  async ({ access, params, body }) => {
    // An event that arrives late, or is replayed, must not undo a newer one. The latest may be repeated.
    const changed = await sql(
      'UPDATE workspaces SET seats = $2, plan_changed_at = $3 WHERE id = $1 AND plan_changed_at <= $3 RETURNING id',
      params.workspace,
      body.seats,
      body.at,
    );
    if (changed.length === 0 || body.seats > 0) return;
    let after: string | null = null;
    do {
      const { grants, next } = await access.list({ after, limit: 20 });
      const members = grants.filter(({ role }) => role === 'member');
      await Promise.all(
        members.map(({ email }) => access.revoke(email, 'member', { reason: 'The plan has ended' })),
      );
      after = next;
    } while (after);
  },
  {
    manages: { scope: '/workspaces/:workspace', roles: ['member'], domains: true },
    body: z.object({ seats: z.int32().min(0), at: z.iso.datetime() }),
    status: 204,
  },
);
