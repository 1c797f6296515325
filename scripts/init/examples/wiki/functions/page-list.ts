import { protect } from 'rolegate';
import { type PageRow, sql } from './_wiki.ts';

export default protect('GET /workspaces/:workspace/pages', ({ params }) =>
  sql<Pick<PageRow, 'id' | 'title' | 'author'>>(
    'SELECT id, title, author FROM pages WHERE workspace = $1 ORDER BY title',
    params.workspace,
  ),
);
