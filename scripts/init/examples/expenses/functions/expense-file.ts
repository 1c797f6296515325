import { protect } from 'rolegate';
import * as z from 'zod';
import { COLUMNS, Details, Expense, sql } from './_expenses.ts';

const Receipt = z.file().min(1).mime(['application/pdf', 'image/png', 'image/jpeg', 'text/plain']);

export default protect(
  'POST /clients/:client/expenses',
  async ({ params, caller, body: { title, cents, receipt } }) => {
    const [expense] = await sql(
      `INSERT INTO expenses (client, filed_by, title, cents, receipt, receipt_type)
       VALUES ($1, $2, $3, $4, $5, $6) RETURNING ${COLUMNS}`,
      params.client,
      caller.email,
      title,
      cents,
      Buffer.from(await receipt.arrayBuffer()),
      receipt.type,
    );
    return expense;
  },
  {
    summary: 'File an expense with its receipt',
    body: Details.extend({ receipt: Receipt }),
    response: Expense,
    status: 201,
    bodyLimit: 5_000_000,
  },
);
