import { protect } from 'rolegate';
import { one, Page, type PageRow, THIS_PAGE } from './_wiki.ts';

export default protect(
  'PATCH /workspaces/:workspace/pages/:page',
  ({ params, body }) =>
    one<Pick<PageRow, 'id' | 'title'>>(
      `UPDATE pages SET title = coalesce($3, title), text = coalesce($4, text) WHERE ${THIS_PAGE} RETURNING id, title`,
      params.workspace,
      params.page,
      body.title,
      body.text,
    ),
  { body: Page.partial() },
);
