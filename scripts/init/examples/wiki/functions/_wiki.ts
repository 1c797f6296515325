import pg from 'pg';
import { HttpError } from 'rolegate';
import * as z from 'zod';

// It connects at the first query. An idle connection that is dropped is replaced at the next.
const pool = new pg.Pool({ connectionString: process.env.APP_DATABASE_URL, max: 2 });
pool.on('error', () => {});

export async function sql<Row extends object>(text: string, ...values: unknown[]): Promise<Row[]> {
  if (values.some((value) => typeof value === 'string' && value.includes('\0')))
    throw new HttpError(400, 'invalid_text', 'Text may not hold a NUL character.');
  return (await pool.query<Row>(text, values)).rows;
}

export async function one<Row extends object>(text: string, ...values: unknown[]): Promise<Row> {
  const [row] = await sql<Row>(text, ...values);
  if (!row) throw new HttpError(404, 'not_found', 'It does not exist, or has been deleted.');
  return row;
}

// The rows that functions answer with. The front end gets these types from dist/api.ts.
export type WorkspaceRow = { id: string; name: string };
export type PageRow = { workspace: string; id: string; title: string; text: string; author: string };

export const Named = z.object({ name: z.string().trim().min(1).max(200) });
export const Page = z.object({ title: z.string().trim().min(1).max(200), text: z.string() });
/** Rolegate checks the address, and says what is wrong with it. */
export const Person = z.object({ email: z.string() });

/** Rolegate counts the people who hold one of a function's declared roles, so each function that takes a seat declares these. */
export const SEATED = ['owner', 'member'] as const;

/** The option that makes Rolegate refuse a newcomer to a full workspace. */
export async function seatsOf(workspace: string): Promise<{ seats?: number }> {
  const [row] = await sql<{ seats: number }>('SELECT seats FROM workspaces WHERE id = $1', workspace);
  return row ?? {};
}

/** Always by both: the policy knows who may act in a workspace, but not which workspace a page is in. */
export const THIS_PAGE = 'workspace = $1 AND id = $2';

/** The `owner` of a page, for the policy's own rules. */
export async function author({ params }: { params: { workspace: string; page: string } }): Promise<string> {
  return (
    await one<{ author: string }>(
      `SELECT author FROM pages WHERE ${THIS_PAGE}`,
      params.workspace,
      params.page,
    )
  ).author;
}

/** Each of the caller's scopes as JSON, such as `{"workspaces": "1f…", "pages": "9c…"}`, for a list across workspaces. */
export function placesIn(scopes: readonly string[]): string {
  const pairsOf = (scope: string): string[][] =>
    [...scope.matchAll(/\/([^/]+)\/([^/]+)/g)].map((pair) => pair.slice(1));
  return JSON.stringify(scopes.map((scope) => Object.fromEntries(pairsOf(scope))));
}
