import { protect } from 'rolegate';
import { one, Page, type PageRow } from './_wiki.ts';

export default protect(
  'POST /workspaces/:workspace/pages',
  ({ params, caller, body }) =>
    one<Pick<PageRow, 'id' | 'title'>>(
      `INSERT INTO pages (workspace, author, title, text) SELECT id, $2, $3, $4 FROM workspaces WHERE id = $1
       RETURNING id, title`,
      params.workspace,
      caller.key ? `${caller.key.name} (API key)` : caller.email,
      body.title,
      body.text,
    ),
  { body: Page, status: 201 },
);
