import { protect } from 'rolegate';
import * as z from 'zod';
import { COLUMNS, Expense, Status, sql } from './_expenses.ts';

export default protect(
  'GET /clients/:client/expenses',
  ({ params, query }) =>
    sql(
      `SELECT ${COLUMNS} FROM expenses WHERE client = $1 AND status = $2 ORDER BY filed_at DESC LIMIT 100`,
      params.client,
      query.status,
    ),
  {
    summary: "A client's latest expenses",
    query: z.object({ status: Status.default('filed') }),
    response: z.array(Expense),
  },
);
