import { protect } from 'rolegate';
import * as z from 'zod';
import { sql } from './_expenses.ts';

export default protect(
  'POST /jobs/nightly',
  async () => {
    const rows = await sql(
      `UPDATE expenses SET status = 'lapsed' WHERE status = 'filed' AND filed_at < now() - interval '90 days' RETURNING id`,
    );
    return { lapsed: rows.length };
  },
  {
    summary: 'Close the expenses that nobody has approved in 90 days',
    response: z.object({ lapsed: z.number() }),
  },
);
