import { protect } from 'rolegate';
import { COLUMNS, Expense, only, sql, THIS_ONE } from './_expenses.ts';

export default protect(
  'POST /clients/:client/expenses/:id/approve',
  async ({ params }) => {
    const rows = await sql(
      `UPDATE expenses SET status = 'approved' WHERE ${THIS_ONE} AND status = 'filed' RETURNING ${COLUMNS}`,
      params.client,
      params.id,
    );
    return only(rows, 'There is no such expense that is still open.');
  },
  { summary: 'Approve an open expense', response: Expense },
);
