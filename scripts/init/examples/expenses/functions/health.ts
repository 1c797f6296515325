import { unprotected } from 'rolegate';
import { sql } from './_expenses.ts';

export default unprotected(
  'GET /health',
  async () => {
    await sql('SELECT 1');
    return { status: 'ok' };
  },
  { summary: 'Whether the database answers' },
);
