import { protect } from 'rolegate';
import { COLUMNS, Details, Expense, filer, only, sql, THIS_ONE } from './_expenses.ts';

export default protect(
  'PUT /clients/:client/expenses/:id',
  async ({ params, body }) => {
    const rows = await sql(
      `UPDATE expenses SET title = $3, cents = $4 WHERE ${THIS_ONE} AND status = 'filed' RETURNING ${COLUMNS}`,
      params.client,
      params.id,
      body.title,
      body.cents,
    );
    return only(rows, 'There is no such expense that is still open.');
  },
  { summary: 'Change an open expense', owner: filer, body: Details, response: Expense },
);
