import { protect } from 'rolegate';
import { one, type PageRow, THIS_PAGE } from './_wiki.ts';

export default protect('GET /workspaces/:workspace/pages/:page', ({ params }) =>
  one<Omit<PageRow, 'workspace'>>(
    `SELECT id, title, text, author FROM pages WHERE ${THIS_PAGE}`,
    params.workspace,
    params.page,
  ),
);
