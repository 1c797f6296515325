import pg from 'pg';
import { HttpError } from 'rolegate';
import * as z from 'zod';

// It connects at the first query. An idle connection that is dropped is replaced at the next.
const pool = new pg.Pool({ connectionString: process.env.APP_DATABASE_URL, max: 2 });
pool.on('error', () => {});

export async function sql<Row extends object>(text: string, ...values: unknown[]): Promise<Row[]> {
  if (values.some((value) => typeof value === 'string' && value.includes('\0'))) {
    throw new HttpError(400, 'invalid_text', 'Text may not hold a NUL character.');
  }
  return (await pool.query<Row>(text, values)).rows;
}

export const Details = z.object({
  title: z.string().trim().min(1).max(200),
  cents: z.coerce.number().int().min(1).max(100_000_000),
});

export const Status = z.enum(['filed', 'approved', 'lapsed']);
export const Expense = z.object({
  id: z.string(),
  title: z.string(),
  cents: z.number(),
  status: Status,
  filedBy: z.string(),
});
export const COLUMNS = 'id, title, cents, status, filed_by AS "filedBy"';

/** Always by both: the policy knows who may act for a client, but not whose expense an ID is. */
export const THIS_ONE = 'client = $1 AND id = $2';

/** The `owner` of an expense is whoever filed it. */
export async function filer({
  params,
}: {
  params: { client: string; id: string };
}): Promise<string | undefined> {
  const [found] = await sql<{ filed_by: string }>(
    `SELECT filed_by FROM expenses WHERE ${THIS_ONE}`,
    params.client,
    params.id,
  );
  return found?.filed_by;
}

export function only<Row>([row]: Row[], problem: string): Row {
  if (!row) throw new HttpError(404, 'no_such_expense', problem);
  return row;
}
