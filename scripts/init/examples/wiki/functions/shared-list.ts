import { protect } from 'rolegate';
import { type PageRow, placesIn, sql } from './_wiki.ts';

export default protect('GET /shared', ({ caller }) =>
  sql<Pick<PageRow, 'workspace' | 'id' | 'title'>>(
    `SELECT workspace, id, title FROM pages
     WHERE (workspace, id) IN (SELECT * FROM json_to_recordset($1) shared (workspaces text, pages text)) ORDER BY title`,
    placesIn(caller.scopes('reader')),
  ),
);
