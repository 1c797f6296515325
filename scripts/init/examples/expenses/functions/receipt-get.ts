import { protect } from 'rolegate';
import { filer, only, sql, THIS_ONE } from './_expenses.ts';

export default protect(
  'GET /clients/:client/expenses/:id/receipt',
  async ({ params, res }) => {
    const rows = await sql<{ receipt: Buffer; receipt_type: string }>(
      `SELECT receipt, receipt_type FROM expenses WHERE ${THIS_ONE}`,
      params.client,
      params.id,
    );
    const { receipt, receipt_type } = only(rows, 'There is no such expense.');
    // As a download: an upload must not run as a page on the functions' origin.
    res.attachment().type(receipt_type).set('X-Content-Type-Options', 'nosniff');
    return receipt;
  },
  { summary: "Download an expense's receipt", owner: filer },
);
